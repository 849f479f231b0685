"""Convert between contour lines and grids, and work out how neighbouring contours relate."""
