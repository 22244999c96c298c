"""The PyMC model, its compiled density, and NUTS."""
