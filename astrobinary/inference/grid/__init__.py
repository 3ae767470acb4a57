"""The fixed grid of Lucy (2014)."""
