"""Fitting: the marginal likelihood, the fast posterior, NUTS, and the fit that they return."""
