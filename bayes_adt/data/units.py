"""Units of measurement."""

TEMPERATURE_SCALES = {"C": (273.15, 1.0), "K": (0.0, 1.0), "F": (459.67, 5 / 9)}
"""Kelvin = (temperature + shift) · factor."""
