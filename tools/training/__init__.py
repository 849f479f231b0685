"""Trains the network of `contourtools dem`. Run `python -m tools.training --help` in the source folder.

`number_network` is a script apart, for the network of the compressed format.
"""
