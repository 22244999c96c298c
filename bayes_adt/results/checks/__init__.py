"""What could make a fit's intervals wrong."""
