"""USGS digital line graphs, in optional format and as SDTS transfers."""
