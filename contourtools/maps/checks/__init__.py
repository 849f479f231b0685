"""Finds what is wrong with a contour map, before it spoils a DEM."""
