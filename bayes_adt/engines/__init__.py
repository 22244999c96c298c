"""The methods of fitting. Each takes a `Problem` and gives `Draws`."""
