"""Models with group effects, a spline or an early change: all unknowns are taken together."""
