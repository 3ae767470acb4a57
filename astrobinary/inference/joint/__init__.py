"""Fits of radial velocities, alone or together with positions."""
