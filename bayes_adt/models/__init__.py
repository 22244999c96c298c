"""The classes that users hold: the models and `Fit`."""
