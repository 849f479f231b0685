"""Coordinate reference systems, and moving a grid between them."""
