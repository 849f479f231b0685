"""DXF drawings. `drawing` is the way in; `records` cuts the file up, and `straight` and `curves` give its geometry."""
