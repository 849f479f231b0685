"""Interpolation of elevation models from contours: the methods, and the steps that they share."""
