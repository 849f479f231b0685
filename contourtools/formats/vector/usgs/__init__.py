"""Read USGS digital line graphs (DLG), in optional format and as SDTS transfers."""
