# The finest level, which stores no matrix.


cdef inline Py_ssize_t edge_class(Py_ssize_t index, Py_ssize_t size) noexcept nogil:
    """The row or column, of a grid at most 5 wide, that is as far from the edges as this one."""
    return index if index < 2 or size <= 5 else max(2, index - size + 5)


cdef inline Py_ssize_t next_edge(Py_ssize_t column, Py_ssize_t count) noexcept nogil:
    """Steps through the first two and the last two columns."""
    return max(2, count - 2) if column == 1 else column + 1


cdef vectorised apply_inner(
    const double* stencil, const float* x, const float* springs, Py_ssize_t stride, Py_ssize_t count, real* out
) noexcept nogil:
    """A 5 x 5 stencil that is the same in each quarter, and is a cross with one point on each diagonal."""
    cdef Py_ssize_t i, reach = 2 if stencil[0] else 1, slant = reach * (stride + 1), other = reach * (stride - 1)
    cdef real centre = stencil[12], across = stencil[13], far_across = stencil[14]
    cdef real down = stencil[17], far_down = stencil[22], diagonal = stencil[12 + 6 * reach]
    for i in range(count):
        out[i] = (
            (centre + springs[i]) * x[i]
            + (across * (<real>x[i - 1] + x[i + 1]) + far_across * (<real>x[i - 2] + x[i + 2]))
            + (down * (<real>x[i - stride] + x[i + stride]) + far_down * (<real>x[i - 2 * stride] + x[i + 2 * stride]))
            + diagonal * ((<real>x[i - slant] + x[i + slant]) + (<real>x[i - other] + x[i + other]))
        )


cdef vectorised keep_free(
    double* out, double value, const uint8_t* a, const uint8_t* b, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = value * (a[i] & b[i])


cdef vectorised sort_springs(const float* springs, Py_ssize_t count, float* finite, uint8_t* free) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        free[i], finite[i] = springs[i] < INFINITY, springs[i] if springs[i] < INFINITY else <float>0


@cython.final
cdef class Plate(Operator):
    """One stencil for each class of cell, springs on the cells, and samples on rows, on columns and elsewhere."""

    cdef const double[:, :, :, ::1] table
    cdef float[:, ::1] springs
    cdef uint8_t[:, ::1] free
    cdef Samples on_rows, on_columns, elsewhere

    def __init__(self, table, const float[:, ::1] springs, samples):
        """An infinite spring fixes its cell."""
        self.set_size(springs.shape[0], springs.shape[1])
        self.table, shape = table, (self.rows + 2 * HALO, self.stride)
        self.springs, self.free = np.zeros(shape, np.float32), np.zeros(shape, np.uint8)
        self.on_rows, self.on_columns, self.elsewhere = samples or (None, None, None)
        cdef Py_ssize_t row
        for row in prange(self.rows, nogil=True, num_threads=self.threads, schedule="static"):
            sort_springs(&springs[row, 0], self.columns, &self.springs[row + HALO, HALO], &self.free[row + HALO, HALO])

    cdef void multiply_row(self, const float* x, Py_ssize_t row, float* out) noexcept nogil:
        plate_row(self, x, row, out)

    cdef void row_stencils(self, Stencils* stencils) noexcept nogil:
        cdef const uint8_t* free = &self.free[0, 0] + self.start(stencils.row)
        cdef const float* springs = &self.springs[0, 0] + self.start(stencils.row)
        cdef double* centre = self.plane(stencils, 0, 0)
        cdef Py_ssize_t k
        for k in range(PLANES):
            self.set_plane(stencils, free, k // WIDTH, k % WIDTH)
        for k in range(self.columns):
            centre[k] += springs[k]
        if self.on_rows is not None:
            self.on_rows.add_stencils(self, free, stencils)
            self.on_columns.add_stencils(self, free, stencils)
            self.elsewhere.add_stencils(self, free, stencils)

    cdef void set_plane(
        self, Stencils* stencils, const uint8_t* free, Py_ssize_t down, Py_ssize_t across
    ) noexcept nogil:
        cdef const uint8_t* other = free + (down - 2) * self.stride + across - 2
        cdef Py_ssize_t column = 0, n = self.columns, kind = edge_class(stencils.row, self.rows)
        cdef double inner = self.table[kind, min(2, n - 1), down, across], value
        if inner:
            keep_free(self.plane(stencils, down - 2, across - 2), inner, free, other, n)
        while column < n:
            value = self.table[kind, edge_class(column, n), down, across]
            if value != inner:
                self.plane(stencils, down - 2, across - 2)[column] = value * (free[column] & other[column])
            column = next_edge(column, n)


cdef void plate_row(Plate plate, const float* x, Py_ssize_t row, real* out) noexcept nogil:
    """In double precision this is the true operator. In single it is the cycle's, whose samples are rougher."""
    cdef Py_ssize_t down, across, column = 0, n = plate.columns, kind = edge_class(row, plate.rows)
    cdef const float* springs = &plate.springs[0, 0] + plate.start(row)
    cdef bint has_inside = n > 4 and 2 <= row < plate.rows - 2
    cdef const double* stencil
    cdef double total
    if has_inside:
        apply_inner(&plate.table[2, 2, 0, 0], x + 2, springs + 2, plate.stride, n - 4, out + 2)
    while column < n:
        stencil = &plate.table[kind, edge_class(column, n), 2, 2]
        total = <double>springs[column] * x[column]
        for down in range(-2, 3):
            for across in range(-2, 3):
                total += stencil[5 * down + across] * x[down * plate.stride + column + across]
        out[column] = total
        column = next_edge(column, n) if has_inside else column + 1
    if plate.on_rows is not None:
        pull(plate.on_rows, 1, 4, x, plate.stride, row, out)
        pull(plate.on_columns, 4, 1, x, plate.stride, row, out)
        pull(plate.elsewhere, 4, 4, x, plate.stride, row, out)
