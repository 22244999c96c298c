"""A use against a model: its rows, the ageing that they cause, and the life in it."""
