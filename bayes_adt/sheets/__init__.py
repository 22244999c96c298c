"""From files to grids of cells, and from cells to numbers, times and labels."""
