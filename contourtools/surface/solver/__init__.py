"""Finds the surface of least energy, for a stencil of stiffness and any springs."""
