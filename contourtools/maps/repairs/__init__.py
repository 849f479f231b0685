"""Mends contour maps: labels, wrong labels and gaps."""
