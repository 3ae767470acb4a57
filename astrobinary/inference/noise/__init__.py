"""Each model of the errors, as a `base.NoiseModel`."""
