"""From files and DataFrames to readings, failure times and environments."""
