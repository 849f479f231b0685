# The coarse levels, which store their matrices. By symmetry they keep half of each stencil: the cell's own
# coefficient, and then those of the MIDDLE cells that follow it.

cpdef enum:
    BLOCK = 32  # cells whose sums stay in registers


cdef inline Py_ssize_t down_of(Py_ssize_t k) noexcept nogil:
    """Return the row offset of the k-th cell after the stencil's centre."""
    return (k + RADIUS) // WIDTH


cdef inline Py_ssize_t across_of(Py_ssize_t k) noexcept nogil:
    return (k + RADIUS) % WIDTH - RADIUS


cdef class CoarseOperator(Operator):
    """A coarse level. Coarsening it again needs exact stencils, as rounding would swamp the smoothest modes.

    Those are large, so only the last `buffered` rows are there at any time.
    """

    cdef bint halves_rows, halves_columns  # of the level above
    cdef double[:, :, ::1] exact
    cdef double[:, ::1] scratch

    def __init__(self, Operator fine, bint halves_rows, bint halves_columns, Py_ssize_t buffered):
        self.halves_rows, self.halves_columns = halves_rows, halves_columns
        self.set_size(coarse_size(fine.rows, halves_rows), coarse_size(fine.columns, halves_columns))
        self.exact = np.zeros((min(self.rows, buffered) + RADIUS, MIDDLE + 1, self.stride))
        self.scratch = np.zeros((fine.threads, (4 * PLANES + WIDTH + 2) * fine.stride))

    def release_stencils(self):
        """Free the arrays that only coarsening needs."""
        self.exact = None
        self.scratch = None

    cdef inline double* exact_plane(self, Py_ssize_t row, Py_ssize_t k) noexcept nogil:
        return &self.exact[(row + RADIUS) % self.exact.shape[0], k, HALO]

    cdef void row_stencils(self, Stencils* stencils) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(MIDDLE + 1):
            stencils.planes[MIDDLE + k] = self.exact_plane(stencils.row, k)
            stencils.planes[MIDDLE - k] = self.exact_plane(stencils.row - down_of(k), k) - across_of(k)


cpdef Py_ssize_t coarse_size(Py_ssize_t count, bint is_halved) noexcept:
    """Return the number of rows or columns on the next level."""
    return (count + 3) // 2 if is_halved else count


cdef vectorised sum_products(const float** factors, const float** cells, Py_ssize_t count, float* out) noexcept nogil:
    cdef EightFloats[4] sums
    cdef Py_ssize_t block, at, k, i
    if count < BLOCK:
        memset(out, 0, count * sizeof(float))
        for k in range(PLANES):
            for i in range(count):
                out[i] += factors[k][i] * cells[k][i]
        return
    for block in range((count + BLOCK - 1) // BLOCK):
        at = min(BLOCK * block, count - BLOCK)
        for i in range(4):
            sums[i] = (<EightFloats*>(factors[0] + at))[i] * (<EightFloats*>(cells[0] + at))[i]
        for k in range(1, PLANES):
            for i in range(4):
                sums[i] += (<EightFloats*>(factors[k] + at))[i] * (<EightFloats*>(cells[k] + at))[i]
        for i in range(4):
            (<EightFloats*>(out + at))[i] = sums[i]


@cython.final
cdef class FloatOperator(CoarseOperator):
    """A coarse level with float32 coefficients."""

    cdef float[:, :, ::1] half

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.half = np.zeros((self.rows + RADIUS, MIDDLE + 1, self.stride), np.float32)

    cdef void store(self, const Stencils* stencils) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(MIDDLE + 1):
            round_row(stencils.planes[MIDDLE + k], self.columns, &self.half[stencils.row + RADIUS, k, HALO])

    cdef void multiply_row(self, const float** x, Py_ssize_t row, float* out) noexcept nogil:
        cdef const float* factors[PLANES]
        cdef const float* cells[PLANES]
        cdef Py_ssize_t k, down, across
        for k in range(MIDDLE + 1):
            down, across = down_of(k), across_of(k)
            factors[MIDDLE + k] = &self.half[row + RADIUS, k, HALO]
            factors[MIDDLE - k] = &self.half[row + RADIUS - down, k, HALO - across]
            cells[MIDDLE + k], cells[MIDDLE - k] = x[down] + across, x[-down] - across
        sum_products(factors, cells, self.columns, out)


cdef vectorised pack_row(const double* upper, const double* lower, Py_ssize_t count, uint32_t* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = <uint32_t>to_bfloat16(upper[i]) << 16 | to_bfloat16(lower[i])


cdef vectorised add_rounding_errors(const double* exact, Py_ssize_t count, float* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] += <float>exact[i] - from_bfloat16(to_bfloat16(exact[i]))


cdef vectorised sum_packed_products(
    const float* centres, const uint32_t** factors, const float** cells, Py_ssize_t count, float* out
) noexcept nogil:
    """Sum factors times cells. Factors alternate between the upper and lower halves of words; centres go last."""
    cdef EightFloats[4] sums
    cdef EightWords upper, lower
    cdef Py_ssize_t block, at, k, i
    for block in range((count + BLOCK - 1) // BLOCK):
        at = min(BLOCK * block, count - BLOCK)
        for i in range(4):
            sums[i] = (<EightFloats*>(centres + at))[i] * (<EightFloats*>(cells[PLANES - 1] + at))[i]
        for k in range(0, PLANES - 1, 2):
            for i in range(4):
                upper = (<EightWords*>(factors[k] + at))[i] & 0xFFFF0000U
                lower = (<EightWords*>(factors[k + 1] + at))[i] << 16
                sums[i] += (
                    <EightFloats>upper * (<EightFloats*>(cells[k] + at))[i]
                    + <EightFloats>lower * (<EightFloats*>(cells[k + 1] + at))[i]
                )
        for i in range(4):
            (<EightFloats*>(out + at))[i] = sums[i]


@cython.final
cdef class PackedOperator(CoarseOperator):
    """A coarse level with all but the centres in bfloat16, two to a word. It needs at least BLOCK columns.

    Each centre absorbs the rounding of its row, so that a level surface still has no energy. That is accurate enough
    for smoothing, but not for the residual of a second visit.
    """

    cdef float[:, ::1] centres
    cdef uint32_t[:, :, ::1] pairs

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.centres = np.empty((self.rows, self.columns), np.float32)
        self.pairs = np.zeros((self.rows + RADIUS, MIDDLE // 2, self.stride), np.uint32)

    cdef void store(self, const Stencils* stencils) noexcept nogil:
        cdef const double** following = <const double**>stencils.planes + MIDDLE + 1
        cdef float* centres = &self.centres[stencils.row, 0]
        cdef Py_ssize_t k
        for k in range(MIDDLE // 2):
            pack_row(following[2 * k], following[2 * k + 1], self.columns, &self.pairs[stencils.row + RADIUS, k, HALO])
        round_row(stencils.planes[MIDDLE], self.columns, centres)
        for k in range(PLANES):
            if k != MIDDLE:
                add_rounding_errors(stencils.planes[k], self.columns, centres)

    cdef void multiply_row(self, const float** x, Py_ssize_t row, float* out) noexcept nogil:
        cdef const uint32_t* factors[PLANES]
        cdef const float* cells[PLANES]
        cdef Py_ssize_t k, down, across
        for k in range(MIDDLE):
            down, across = down_of(k + 1), across_of(k + 1)
            factors[k] = &self.pairs[row + RADIUS, k // 2, HALO]
            factors[MIDDLE + k] = &self.pairs[row + RADIUS - down, k // 2, HALO - across]
            cells[k], cells[MIDDLE + k] = x[down] + across, x[-down] - across
        cells[PLANES - 1] = x[0]
        sum_packed_products(&self.centres[row, 0], factors, cells, self.columns, out)
