"""When a running test may stop."""
