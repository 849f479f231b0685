"""The web page that `view` writes: `stages` prepares the grids, `page` packs them, and the scripts draw them."""
