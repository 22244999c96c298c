"""Reading, checking and holding the readings of a test."""
