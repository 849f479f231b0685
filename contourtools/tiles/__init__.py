"""Regions too large for one grid: `batch` makes them as seamless tiles, and `mosaic` joins tiles."""
