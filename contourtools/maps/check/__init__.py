"""Find faults in a contour map before they spoil a DEM."""
