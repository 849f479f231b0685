"""Slope, aspect, curvature and hillshade."""
