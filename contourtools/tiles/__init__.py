"""Regions too large for one grid: `batch` computes them as seamless tiles, and `mosaic` joins tiles."""
