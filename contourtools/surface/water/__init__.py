"""The last stage of `dem`: level lakes, streams that run downhill, exact spot heights, and sink removal."""
