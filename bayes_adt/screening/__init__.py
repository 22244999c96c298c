"""Slips in a sheet of readings, found without any model of the path."""
