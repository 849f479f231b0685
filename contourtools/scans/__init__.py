"""From a scanned topographic map to labelled contours."""
