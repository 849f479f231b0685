"""Training of the network of `dem`. Run `python -m tools.training.dem --help` in the source folder."""
