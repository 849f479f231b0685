"""Slope, aspect and curvature."""
