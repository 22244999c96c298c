"""Classical estimates: maximum likelihood, the two-stage method and the bootstrap."""
