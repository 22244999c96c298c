"""Maximum likelihood, the two-stage method and the bootstrap."""
