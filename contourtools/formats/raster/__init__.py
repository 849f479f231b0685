"""Reads and writes grids, with a module for each format."""
