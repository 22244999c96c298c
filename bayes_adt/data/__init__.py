"""What a test gives and what a use is: readings, failure times, plans and environments."""
