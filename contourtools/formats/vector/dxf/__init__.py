"""Read DXF drawings. Start at `drawing`; `records` parses the file, and `entities` and `curves` build geometry."""
