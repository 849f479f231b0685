"""The numbers that files commonly use to mean "no data"."""

# Anything larger in magnitude is the extreme of float32 or float64, printed to some number of digits.
MAX_REAL_VALUE = 1e30

# In a grid, these are reported as undeclared nodata if they lie far from all the other values.
GRID_NODATA = (-9999, -9999.9, -32767, -32768, -99999, -999999, -(2**31), 32767, 65535, 2**31, 2**32)
# Those of signed 16-bit grids. They are ignored when deciding whether cells of no stated type are signed.
INT16_NODATA = (-32768, -32767, -9999)

# In a map's attribute table, these always mean that the height is missing.
FIELD_NODATA = (-9999, -9999.99, -99999, -999999, -32767, -32768)
# In a line that is otherwise level, these mark a vertex that has no height.
VERTEX_NODATA = (-9998, -999, 9999, 99999)
# As a contour level, with any decimals, these mean "no height" only if they lie far from all the other levels.
LEVEL_NODATA = (-9998, -9990, -8888, -999, -998, -99, 999, 8888, 9998, 9999)
