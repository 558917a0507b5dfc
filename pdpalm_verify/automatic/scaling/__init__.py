"""Diagonal scalings of the rows and columns: the usual one, and those for data of mixed sizes."""
