"""Keeps a folder of tiles up to date with a folder of maps."""
