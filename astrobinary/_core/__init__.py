"""What every layer may use. Not public; `inference` and `kernel` take only `typing`."""
