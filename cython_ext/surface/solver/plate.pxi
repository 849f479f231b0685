# The finest level, which stores no matrix.


cdef inline Py_ssize_t edge_class(Py_ssize_t index, Py_ssize_t size) noexcept nogil:
    """Return the row or column of the 5 x 5 template grid that is as far from the edges as this one."""
    return index if index < 2 or size <= 5 else max(2, index - size + 5)


cdef inline Py_ssize_t next_edge(Py_ssize_t column, Py_ssize_t count) noexcept nogil:
    """Return the next of the first two and the last two columns."""
    return max(2, count - 2) if column == 1 else column + 1


cdef inline float finite_spring(float spring) noexcept nogil:
    """Return a spring's weight, or 0 if it is infinite: its cell is then fixed, and its row is not used."""
    return spring if spring < INFINITY else <float>0


cdef vectorised apply_inner(
    const double* stencil, const float** rows, const float* springs, Py_ssize_t stop, real* out
) noexcept nogil:
    """Apply a 5 x 5 stencil that is the same in each quarter, and is a cross with one point on each diagonal."""
    cdef Py_ssize_t i, reach = 2 if stencil[0] else 1
    cdef real centre = stencil[12], across = stencil[13], far_across = stencil[14]
    cdef real down = stencil[17], far_down = stencil[22], diagonal = stencil[12 + 6 * reach]
    cdef const float* x = rows[0]
    cdef const float* north = (rows - 1)[0]
    cdef const float* south = rows[1]
    cdef const float* far_north = (rows - 2)[0]
    cdef const float* far_south = rows[2]
    cdef const float* upper = rows[-reach]
    cdef const float* lower = rows[reach]
    if not (far_across or far_down or diagonal):  # a membrane
        for i in range(2, stop):
            out[i] = (
                (centre + finite_spring(springs[i])) * x[i]
                + across * (<real>x[i - 1] + x[i + 1]) + down * (<real>north[i] + south[i])
            )
        return
    for i in range(2, stop):
        out[i] = (
            (centre + finite_spring(springs[i])) * x[i]
            + (across * (<real>x[i - 1] + x[i + 1]) + far_across * (<real>x[i - 2] + x[i + 2]))
            + (down * (<real>north[i] + south[i]) + far_down * (<real>far_north[i] + far_south[i]))
            + diagonal * ((<real>upper[i - reach] + lower[i + reach]) + (<real>upper[i + reach] + lower[i - reach]))
        )


cdef vectorised fill_where_free(
    double* out, double value, const uint8_t* a, const uint8_t* b, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = value * (a[i] & b[i])


@cython.final
cdef class Plate(Operator):
    """One stencil for each class of cell, springs on the cells, and samples on rows, on columns and elsewhere."""

    cdef const double[:, :, :, ::1] table
    cdef const float[:, ::1] springs
    cdef const uint8_t[:, ::1] free
    cdef Samples on_rows, on_columns, elsewhere

    def __init__(self, table, is_free, springs, samples):
        """`springs` has a row for each of the grid's, or one for them all."""
        self.set_size(is_free.shape[0], is_free.shape[1])
        self.known = self.rows
        self.table = table
        self.springs = springs
        self.free = np.pad(is_free, HALO).view(np.uint8)
        self.on_rows, self.on_columns, self.elsewhere = samples or (None, None, None)

    def release_stencils(self):
        """Free the arrays that only coarsening and `set_fixed_cells` need."""
        self.free = None

    cdef inline const float* springs_of(self, Py_ssize_t row) noexcept nogil:
        return &self.springs[min(row, self.springs.shape[0] - 1), 0]

    cdef void multiply_row(self, const float** x, Py_ssize_t row, float* out) noexcept nogil:
        plate_row(self, x, row, False, out)

    cdef void row_stencils(self, Stencils* stencils) noexcept nogil:
        cdef const uint8_t* free = &self.free[0, 0] + self.start(stencils.row)
        cdef const float* springs = self.springs_of(stencils.row)
        cdef double* centre = self.plane(stencils, 0, 0)
        cdef Py_ssize_t k
        for k in range(PLANES):
            self.set_plane(stencils, free, k // WIDTH, k % WIDTH)
        for k in range(self.columns):
            centre[k] += finite_spring(springs[k]) * free[k]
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
            fill_where_free(self.plane(stencils, down - 2, across - 2), inner, free, other, n)
        while column < n:
            value = self.table[kind, edge_class(column, n), down, across]
            if value != inner:
                self.plane(stencils, down - 2, across - 2)[column] = value * (free[column] & other[column])
            column = next_edge(column, n)


cdef void plate_row(Plate plate, const float** x, Py_ssize_t row, bint subtract_load, real* out) noexcept nogil:
    """Compute one row of A x: exactly in double precision, or in single with the cycle's quadratic sample weights."""
    cdef Py_ssize_t down, across, column = 0, n = plate.columns, kind = edge_class(row, plate.rows)
    cdef const float* springs = plate.springs_of(row)
    cdef bint has_inside = n > 4 and 2 <= row < plate.rows - 2
    cdef const double* stencil
    cdef double total
    if has_inside:
        apply_inner(&plate.table[2, 2, 0, 0], x, springs, n - 2, out)
    while column < n:
        stencil = &plate.table[kind, edge_class(column, n), 2, 2]
        total = <double>finite_spring(springs[column]) * x[0][column]
        for down in range(-2, 3):
            for across in range(-2, 3):
                total += stencil[5 * down + across] * x[down][column + across]
        out[column] = total
        column = next_edge(column, n) if has_inside else column + 1
    if plate.on_rows is not None:
        add_sample_forces(plate.on_rows, 1, 4, x, row, subtract_load, out)
        add_sample_forces(plate.on_columns, 4, 1, x, row, subtract_load, out)
        add_scattered_forces(plate.elsewhere, x, row, subtract_load, out)
