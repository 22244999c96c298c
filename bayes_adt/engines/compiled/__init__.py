"""Recorded formulas and their gradients, as machine code or in NumPy."""
