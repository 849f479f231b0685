"""The web page that `view` writes: `page` prepares and packs the grids, and the scripts draw them."""
