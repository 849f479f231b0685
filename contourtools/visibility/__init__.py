"""Viewsheds, the visibility index, and the selection of observer sites."""
