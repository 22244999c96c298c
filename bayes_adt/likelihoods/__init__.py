"""The formulas of each kind of model."""
