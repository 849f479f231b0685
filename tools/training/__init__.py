"""Training of the networks: `dem/`, `scan/`, and `number_network.py` for the compressed format."""
