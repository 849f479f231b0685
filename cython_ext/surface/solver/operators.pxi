# Symmetric stencil operators on a grid. Every vector has HALO zeros round it, so no loop minds the edges.

cdef enum:
    HALO = 3
    RADIUS = 2  # of a stencil
    WIDTH = 5
    PLANES = 25
    SHARED_CELLS = 10000  # below this, one thread is faster than several

ctypedef fused real:
    float
    double

cdef struct Stencils:  # of one row: for each offset a plane of coefficients, or NULL if they are all 0
    Py_ssize_t row
    double* planes[PLANES]
    double* scratch


cdef class Operator:
    cdef readonly Py_ssize_t rows, columns
    cdef Py_ssize_t stride
    cdef int threads

    cdef void set_size(self, Py_ssize_t rows, Py_ssize_t columns) noexcept:
        self.rows, self.columns, self.stride = rows, columns, columns + 2 * HALO
        self.threads = thread_count() if rows * columns > SHARED_CELLS else 1

    cdef inline Py_ssize_t start(self, Py_ssize_t row) noexcept nogil:
        """Where a row's first cell lies in a vector."""
        return (row + HALO) * self.stride + HALO

    cdef inline double* plane(self, Stencils* stencils, Py_ssize_t down, Py_ssize_t across) noexcept nogil:
        """The coefficients at an offset, for writing. They begin as 0."""
        cdef Py_ssize_t k = (down + RADIUS) * WIDTH + across + RADIUS
        if stencils.planes[k] == NULL:
            stencils.planes[k] = stencils.scratch + k * self.stride
            memset(stencils.planes[k], 0, self.columns * sizeof(double))
        return stencils.planes[k]

    cdef void multiply_row(self, const float* x, Py_ssize_t row, float* out) noexcept nogil:
        """One row of A x; `x` and `out` point at that row."""

    cdef void row_stencils(self, Stencils* stencils) noexcept nogil:
        """Set the planes of a row, which are NULL so far. Fixed cells have no entries."""

    cdef void fetch(self, Stencils* stencils, Py_ssize_t row) noexcept nogil:
        stencils.row = row
        memset(stencils.planes, 0, sizeof(stencils.planes))
        self.row_stencils(stencils)

    def stencils(self):
        """As [row][down][across][column]."""
        cdef double[:, :, ::1] out = np.zeros((self.rows, PLANES, self.columns))
        cdef double[::1] scratch = np.empty(PLANES * self.stride)
        cdef Stencils stencils
        cdef Py_ssize_t row, k
        stencils.scratch = &scratch[0]
        for row in range(self.rows):
            self.fetch(&stencils, row)
            for k in range(PLANES):
                if stencils.planes[k]:
                    memcpy(&out[row, k, 0], stencils.planes[k], self.columns * sizeof(double))
        return np.reshape(out, (self.rows, WIDTH, WIDTH, self.columns))


cdef vectorised sum_products(const float** factors, const float** cells, Py_ssize_t count, float* out) noexcept nogil:
    cdef EightFloats[4] sums
    cdef Py_ssize_t block, at, k, i
    if count < 32:
        memset(out, 0, count * sizeof(float))
        for k in range(PLANES):
            for i in range(count):
                out[i] += factors[k][i] * cells[k][i]
        return
    for block in range((count + 31) // 32):
        at = min(32 * block, count - 32)
        for i in range(4):
            sums[i] = (<EightFloats*>(factors[0] + at))[i] * (<EightFloats*>(cells[0] + at))[i]
        for k in range(1, PLANES):
            for i in range(4):
                sums[i] += (<EightFloats*>(factors[k] + at))[i] * (<EightFloats*>(cells[k] + at))[i]
        for i in range(4):
            (<EightFloats*>(out + at))[i] = sums[i]


@cython.final
cdef class Coarse(Operator):
    """A stored operator. By symmetry it keeps half of each stencil, as [row][down * WIDTH + across][column].

    Multiplying needs only float32, but coarsening again needs `exact`: rounding would swamp the softest bends.
    """

    cdef float[:, :, ::1] half
    cdef double[:, :, ::1] exact
    cdef bint halves_rows, halves_columns  # of the level above

    def __init__(self, Operator fine, bint halves_rows, bint halves_columns):
        self.halves_rows, self.halves_columns = halves_rows, halves_columns
        self.set_size(
            (fine.rows + 3) // 2 if halves_rows else fine.rows,
            (fine.columns + 3) // 2 if halves_columns else fine.columns,
        )
        shape = (self.rows + HALO, PLANES // 2 + 1, self.stride)
        self.half, self.exact = np.zeros(shape, np.float32), np.zeros(shape)

    def forget_exact(self):
        self.exact = None

    cdef void multiply_row(self, const float* x, Py_ssize_t row, float* out) noexcept nogil:
        cdef const float* factors[PLANES]
        cdef const float* cells[PLANES]
        cdef Py_ssize_t k, down = 0, across = 0, middle = PLANES // 2
        for k in range(middle + 1):
            factors[middle + k] = &self.half[row + HALO, k, HALO]
            factors[middle - k] = &self.half[row + HALO - down, k, HALO - across]
            cells[middle + k], cells[middle - k] = x + down * self.stride + across, x - down * self.stride - across
            down, across = (down + 1, -across) if across == RADIUS else (down, across + 1)
        sum_products(factors, cells, self.columns, out)

    cdef void row_stencils(self, Stencils* stencils) noexcept nogil:
        cdef Py_ssize_t k, down = 0, across = 0, middle = PLANES // 2
        for k in range(middle + 1):
            stencils.planes[middle + k] = &self.exact[stencils.row + HALO, k, HALO]
            stencils.planes[middle - k] = &self.exact[stencils.row + HALO - down, k, HALO - across]
            down, across = (down + 1, -across) if across == RADIUS else (down, across + 1)
