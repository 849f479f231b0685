"""Reads and writes plain GeoTIFF without GDAL, which is slow to load.

A file that is read here gives the same result as in GDAL. Any tag, key or value that is not known to be plain
raises `NeedsGdal`, and GDAL then reads the whole file.
"""
