"""Convert between contour lines and grids, and work out how neighbouring contours relate."""

from contourtools.geometry import polylines as polylines  # OLD
