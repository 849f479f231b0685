"""Geometry of polylines and polygons, and their intersections with a grid."""
