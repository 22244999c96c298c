"""Priors for a new test, from tests of related products."""
