"""What follows from draws: lives, forecasts, checks, ArviZ groups and saved fits."""
