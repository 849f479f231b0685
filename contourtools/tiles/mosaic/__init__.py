"""Joins grids into one."""
