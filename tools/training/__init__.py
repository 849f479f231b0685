"""Trains the network of `contourtools dem`. Run `python -m tools.training --help` in the source folder."""
