"""Each kind of data, as a `base.Dataset`."""
