"""Reading, checking, repairing and writing contour maps."""
