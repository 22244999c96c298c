"""What failure is, and the distributions of the time to it."""
