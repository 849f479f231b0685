"""Reads vector files as layers, and writes features. `maps` decides what the layers mean."""
