# Symmetric stencil operators on a grid. Every vector has HALO zeros around it, so no loop checks the edges.

cdef enum:
    HALO = 3
    RADIUS = 2  # of a stencil
    WIDTH = 5
    PLANES = 25
    MIDDLE = 12  # the plane of the cell itself
    CHUNK = 32  # rows that a thread takes at a time
    MIN_PARALLEL_CELLS = 10000  # below this, one thread is faster than several

ctypedef fused real:
    float
    double

cdef struct Stencils:  # of one row: for each offset a plane of coefficients, or NULL if they are all 0
    Py_ssize_t row
    double* planes[PLANES]
    double* scratch

cdef struct Window:  # on a vector: the first cells of a row, and of the HALO rows to each side
    const float* rows[2 * HALO + 1]

cdef union Bits:
    float value
    uint32_t word


cdef inline Window make_window(const float* row, Py_ssize_t stride) noexcept nogil:
    cdef Window window
    cdef Py_ssize_t down
    for down in range(-HALO, HALO + 1):
        window.rows[down + HALO] = row + down * stride
    return window


cdef inline uint16_t to_bfloat16(float value) noexcept nogil:
    """Round to the nearest bfloat16, which is the upper half of a float32."""
    cdef Bits bits
    bits.value = value
    return (bits.word + 0x8000) >> 16


cdef inline float from_bfloat16(uint16_t short_value) noexcept nogil:
    cdef Bits bits
    bits.word = <uint32_t>short_value << 16
    return bits.value


cdef vectorised round_row(const double* x, Py_ssize_t count, float* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = x[i]


cdef class Operator:
    """Coarsening an operator also gives it `scales`: 1 over each row's absolute sum, or 0 if fixed, in bfloat16."""

    cdef readonly Py_ssize_t rows, columns
    cdef readonly Py_ssize_t known  # the number of rows whose stencils are known so far
    cdef readonly int threads
    cdef Py_ssize_t stride
    cdef uint16_t[:, ::1] scales

    cdef void set_size(self, Py_ssize_t rows, Py_ssize_t columns) noexcept:
        self.rows, self.columns, self.stride = rows, columns, columns + 2 * HALO
        self.threads = thread_count() if rows * columns > MIN_PARALLEL_CELLS else 1
        self.scales = np.empty((rows, columns + 1), np.uint16)

    cdef inline Py_ssize_t start(self, Py_ssize_t row) noexcept nogil:
        """Return the index of a row's first cell in a vector."""
        return (row + HALO) * self.stride + HALO

    cdef inline double* plane(self, Stencils* stencils, Py_ssize_t down, Py_ssize_t across) noexcept nogil:
        """Return the coefficients at an offset, for writing. They begin as 0."""
        cdef Py_ssize_t k = (down + RADIUS) * WIDTH + across + RADIUS
        if stencils.planes[k] == NULL:
            stencils.planes[k] = stencils.scratch + k * self.stride
            memset(stencils.planes[k], 0, self.columns * sizeof(double))
        return stencils.planes[k]

    cdef void multiply_row(self, const float** x, Py_ssize_t row, float* out) noexcept nogil:
        """Compute one row of A x. x[0] is that row, and x[-1] the one above."""

    cdef void store(self, const Stencils* stencils) noexcept nogil:
        """Keep what `multiply_row` needs of a row."""

    cdef void row_stencils(self, Stencils* stencils) noexcept nogil:
        """Set the planes of a row, which are NULL so far. Fixed cells have no entries."""

    cdef void fetch(self, Stencils* stencils, Py_ssize_t row) noexcept nogil:
        stencils.row = row
        memset(stencils.planes, 0, sizeof(stencils.planes))
        self.row_stencils(stencils)

    def stencils(self):
        """Return all the stencils, indexed as [row][down][across][column]."""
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
