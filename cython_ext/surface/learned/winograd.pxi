# Convolutions of 3 x 3 by Winograd's F(4 x 4, 3 x 3), as Lavin and Gray give it. A tile of 4 x 4 outputs takes 36
# products for each pair of channels, in place of 144. Those of many tiles are 36 convolutions of 1 x 1.

cpdef enum:
    TILE = 4

cdef enum:
    PATCH = TILE + 2  # the side of the input that a tile sees
    BATCH = 24  # tiles that are taken at a time: a multiple of the cells that any processor holds in registers


cdef inline void spread(const EightFloats* d, Py_ssize_t step, EightFloats* out, Py_ssize_t out_step) noexcept nogil:
    """The transform of six inputs in a line."""
    cdef EightFloats d0 = d[0], d1 = d[step], d2 = d[2 * step], d3 = d[3 * step], d4 = d[4 * step], d5 = d[5 * step]
    cdef EightFloats even = d4 - 4 * d2, odd = d3 - 4 * d1, wide_even = d4 - d2, wide_odd = 2 * (d3 - d1)
    out[0] = 4 * (d0 - d2) + wide_even
    out[out_step] = even + odd
    out[2 * out_step] = even - odd
    out[3 * out_step] = wide_even + wide_odd
    out[4 * out_step] = wide_even - wide_odd
    out[5 * out_step] = (d5 - d3) - 2 * wide_odd


cdef inline void collect(const EightFloats* m, Py_ssize_t step, EightFloats* out, Py_ssize_t out_step) noexcept nogil:
    """Four outputs in a line, from their six products."""
    cdef EightFloats even = m[step] + m[2 * step], odd = m[step] - m[2 * step]
    cdef EightFloats wide_even = m[3 * step] + m[4 * step], wide_odd = m[3 * step] - m[4 * step]
    out[0] = m[0] + even + wide_even
    out[out_step] = odd + 2 * wide_odd
    out[2 * out_step] = even + 4 * wide_even
    out[3 * out_step] = odd + 8 * wide_odd + m[5 * step]


cdef inline Py_ssize_t plane_size(Py_ssize_t channels) noexcept nogil:
    """The floats of one product of a batch, and a few more, so that the products do not share lines of the cache."""
    return BATCH * channels + 16


cdef vectorised spread_patch(const Layer* layer, const float* x, float* out) noexcept nogil:
    cdef Py_ssize_t cell = layer.inputs // 8, row = layer.row_size // 8, plane = plane_size(layer.inputs) // 8, k, i
    cdef EightFloats[PATCH * PATCH] halfway
    for k in range(cell):
        for i in range(PATCH):
            spread(<const EightFloats*>x + k + i * row, cell, halfway + i * PATCH, 1)
        for i in range(PATCH):
            spread(halfway + i, PATCH, <EightFloats*>out + k + i * plane, PATCH * plane)


cdef vectorised collect_tile(
    const Layer* layer, const float* products, Py_ssize_t rows, Py_ssize_t columns, Py_ssize_t row_size, float* out
) noexcept nogil:
    """Finish so many rows and columns of a tile."""
    cdef Py_ssize_t cell = layer.outputs // 8, plane = plane_size(layer.outputs) // 8, k, i, j
    cdef EightFloats[PATCH * TILE] halfway
    cdef EightFloats[TILE] line
    cdef EightFloats value, bias
    cdef EightFloats* target
    cdef bint rectifies = layer.rectifies, adds = layer.adds
    for k in range(cell):
        bias = (<const EightFloats*>layer.bias)[k]
        for j in range(PATCH):
            collect(<const EightFloats*>products + k + j * plane, PATCH * plane, halfway + j, PATCH)
        for i in range(rows):
            collect(halfway + i * PATCH, 1, line, 1)
            target = <EightFloats*>(out + i * row_size) + k
            for j in range(TILE):
                value = line[j] + bias
                if rectifies:
                    value = <EightFloats>(<EightWords>value & below(value - value, value))
                if j < columns:
                    target[j * cell] = target[j * cell] + value if adds else value


cdef inline void fetch_ahead(const Layer* layer, const float* x, Py_ssize_t share) noexcept nogil:
    """Have one 36th of the next batch's input brought to the cache, while the processor is busy with products."""
    cdef Py_ssize_t i, count = BATCH * TILE * layer.inputs // PATCH
    for i in range(0, count, 16):
        prefetch(x + share // PATCH * layer.row_size + share % PATCH * count + i)


cdef void convolve_strip(
    const Layer* layer, int lanes, const float* x, Py_ssize_t rows, Py_ssize_t row_size, float* out, float* scratch
) noexcept nogil:
    """One row of tiles. `scratch` begins with a zero for each output."""
    cdef Py_ssize_t batch, tile, k, left, tiles = (layer.columns + TILE - 1) // TILE
    cdef float* patches = scratch + layer.outputs
    cdef float* products = patches + PATCH * PATCH * plane_size(layer.inputs)
    cdef Layer product = Layer(NULL, scratch, 1, layer.inputs, layer.outputs, 0, 0, False, False)
    for batch in range((tiles + BATCH - 1) // BATCH):
        product.columns = min(tiles - batch * BATCH, <Py_ssize_t>BATCH)
        for tile in range(product.columns):
            left = (batch * BATCH + tile) * TILE
            spread_patch(layer, x + left * layer.inputs, patches + tile * layer.inputs)
        for k in range(PATCH * PATCH):
            if (batch + 1) * BATCH < tiles:
                fetch_ahead(layer, x + (batch + 1) * BATCH * TILE * layer.inputs, k)
            product.filters = layer.filters + k * layer.inputs * layer.outputs
            convolve_row(&product, lanes, patches + k * plane_size(layer.inputs), products + k * plane_size(layer.outputs))
        for tile in range(product.columns):
            left = (batch * BATCH + tile) * TILE
            collect_tile(
                layer, products + tile * layer.outputs, rows, layer.columns - left, row_size, out + left * layer.outputs
            )


def convolve_tiles(
    const float[:, :, ::1] x, const float[:, :, :, ::1] filters, const float[::1] bias, float[:, :, ::1] out, *,
    bint rectifies, bint adds, int lanes,
):
    """Filters of 3 x 3 have been transformed to 6 x 6. `out` takes or gains the result, or its positive part."""
    cdef Layer layer = layer_of(x, filters, bias, out, rectifies, adds)
    cdef Py_ssize_t size = layer.outputs + PATCH * PATCH * (plane_size(layer.inputs) + plane_size(layer.outputs))
    cdef float[:, ::1] scratch = aligned_empty((thread_count(), size))
    scratch[:, :] = 0
    cdef Py_ssize_t strip, rows = out.shape[0] - 1 - TILE
    for strip in prange((rows + TILE - 1) // TILE, nogil=True, schedule="dynamic"):
        convolve_strip(
            &layer, lanes, &x[strip * TILE, 0, 0], min(rows - strip * TILE, <Py_ssize_t>TILE), out.shape[1] * out.shape[2],
            &out[strip * TILE + 1, 1, 0], &scratch[threadid(), 0],
        )
