"""Repairing contour maps: missing labels, wrong labels, duplicate lines and gaps."""
