"""Plain GeoTIFF, without the time that GDAL takes to load.

What is read here means just what it means to GDAL. Any tag, key or value that is not known to be plain raises
`Unusual`, and the whole file then goes to GDAL.
"""
