"""Outliers, transcription errors, misplaced units and gauge shifts, found with no model."""
