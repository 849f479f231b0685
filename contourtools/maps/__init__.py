"""What the layers of a map mean: heights, units and water; then merging and checking."""
