"""Drainage analysis: depression filling, flow routing, streams and basins."""
