"""Planning the next test."""
