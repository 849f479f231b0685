"""The published interpolation methods, one module for each."""
