"""Adaptive importance sampling of the posterior."""
