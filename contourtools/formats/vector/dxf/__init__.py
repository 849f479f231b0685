"""Read DXF drawings. Start at `drawing`; `records` parses the file, and the other modules interpret it."""
