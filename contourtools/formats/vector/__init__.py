"""Read vector files as layers, and write features. `maps` decides what the layers mean."""
