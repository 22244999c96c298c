"""From sheets to readings, failure times and environments."""
