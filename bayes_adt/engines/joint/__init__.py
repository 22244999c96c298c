"""Models with too many parameters for quadrature: group effects and flexible shapes."""
