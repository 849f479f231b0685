"""Training of the network that finds contour lines for `contourtools scan`, on synthetic map sheets."""
