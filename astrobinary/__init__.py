"""Orbits and masses of visual binary stars, by the method of Lucy (2014)."""
