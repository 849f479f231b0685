# Springs that pull on the surface between cells. Each depends on the 4 x 4 cells around it, through separable weights;
# or only 4 of them, if it lies on a row or a column.

cdef enum:
    CUBIC = 0  # the true weights
    QUADRATIC = 1  # the cycle's: they leave out the farthest cell, which keeps every stencil 5 x 5


cdef inline Py_ssize_t set_weights(double position, Py_ssize_t count, float* weights, float* quadratic) noexcept nogil:
    """Compute Keys's weights and quadratic weights for the 1 or 4 cells around a position. Return the first cell.

    They are rounded to sum to exactly 1 in float32, or a spring's pull would depend on the datum.
    """
    cdef double t = position - <Py_ssize_t>position, u = 1 - t
    if count == 1:
        weights[0] = quadratic[0] = 1
        return <Py_ssize_t>position
    weights[0], weights[3] = -round_weight(t * u * u / 2), -round_weight(t * t * u / 2)
    weights[2] = round_weight(t * (1 + t * (4 - 3 * t)) / 2)
    weights[1] = 1 - (<double>weights[0] + weights[2] + weights[3])
    cdef float twist = weights[0] if t > 0.5 else -weights[3]  # times the third difference, which no parabola has
    quadratic[0], quadratic[1] = weights[0] - twist, weights[1] + 3 * twist
    quadratic[2], quadratic[3] = weights[2] - 3 * twist, weights[3] + twist
    return <Py_ssize_t>position - 1


cdef inline double round_weight(double weight) noexcept nogil:
    return <int32_t>(weight * 8388608 + 0.5) / 8388608.0  # 2 to the 23rd


@cython.final
cdef class Samples:
    """Sorted by the first of their `height` rows; those whose first is t are first[t + HALO] to first[t + HALO + 1]."""

    cdef Py_ssize_t height, width
    cdef int64_t[::1] first
    cdef int32_t[::1] left
    cdef float[:, :, ::1] down, across
    cdef float[::1] stiffness
    cdef double[::1] heights

    def __init__(self, const double[:, ::1] points, const double[::1] weights, Py_ssize_t rows, height, width):
        """`points` are a row, a column and a height, with all the cells that they depend on inside the grid."""
        cdef Py_ssize_t point, s, count = len(points), shift = HALO - (height > 1)
        self.height, self.width = height, width
        self.down, self.across = np.empty((2, count, height), np.float32), np.empty((2, count, width), np.float32)
        self.left, self.stiffness = np.empty(count, np.int32), np.empty(count, np.float32)
        self.heights = np.empty(count)
        tops = np.asarray(points)[:, 0].astype(np.int64) + shift
        self.first = np.cumsum(np.bincount(tops + 2, minlength=rows + HALO + 2))
        with nogil:
            for point in range(count):
                s = self.first[<Py_ssize_t>points[point, 0] + shift + 1]
                self.first[<Py_ssize_t>points[point, 0] + shift + 1] += 1
                set_weights(points[point, 0], self.height, &self.down[CUBIC, s, 0], &self.down[QUADRATIC, s, 0])
                self.left[s] = set_weights(
                    points[point, 1], self.width, &self.across[CUBIC, s, 0], &self.across[QUADRATIC, s, 0]
                )
                self.stiffness[s], self.heights[s] = weights[point], points[point, 2]

    cdef void add_stencils(self, Operator plate, const uint8_t* free, Stencils* stencils) noexcept nogil:
        cdef Py_ssize_t s, i, j, k, l, column, top, left
        cdef const float* down
        cdef const float* across
        cdef double weight
        for i in range(self.height):
            for s in range(self.first[stencils.row - i + HALO], self.first[stencils.row - i + HALO + 1]):
                down, across = &self.down[QUADRATIC, s, 0], &self.across[QUADRATIC, s, 0]
                top, left = self.height > 1 and down[3] != 0, self.width > 1 and across[3] != 0  # of the 3 x 3 cells
                for j in range(left, left + min(self.width, 3) if top <= i < top + 3 else 0):
                    column = self.left[s] + j
                    weight = <double>self.stiffness[s] * down[i] * across[j] * free[column]
                    for k in range(top, top + min(self.height, 3)):
                        for l in range(left, left + min(self.width, 3)):
                            plate.plane(stencils, k - i, l - j)[column] += (
                                weight * down[k] * across[l] * free[(k - i) * plate.stride + column + l - j]
                            )


cdef inline void add_sample_forces(
    Samples samples, int height, int width, const float** x, Py_ssize_t row, bint subtract_load, real* out
) noexcept nogil:
    """Add the springs' forces to a row, with heights of 0 unless `subtract_load`. Constant sizes unroll the loops."""
    cdef const float* down
    cdef const float* across
    cdef Py_ssize_t s, i, j, k, kind = CUBIC if real is double else QUADRATIC
    cdef real force, line
    for i in range(height):
        for s in range(samples.first[row - i + HALO], samples.first[row - i + HALO + 1]):
            down, across = &samples.down[kind, 0, 0] + height * s, &samples.across[kind, 0, 0] + width * s
            force = -samples.heights[s] if subtract_load else 0
            for k in range(height):
                line = 0
                for j in range(width):
                    line += <real>x[k - i][samples.left[s] + j] * (across[j] if width > 1 else 1)
                force += line * (down[k] if height > 1 else 1)
            force *= samples.stiffness[s]
            force *= down[i] if height > 1 else 1
            for j in range(width):
                out[samples.left[s] + j] += force * (across[j] if width > 1 else 1)


cdef inline void add_scattered_forces(
    Samples samples, const float** x, Py_ssize_t row, bint subtract_load, real* out
) noexcept nogil:
    """Do the same for samples of 4 x 4 cells. Summing down the columns first lets the four share each instruction."""
    cdef Py_ssize_t s, i, j, left, kind = CUBIC if real is double else QUADRATIC
    cdef const float* down
    cdef real[4] across, sums
    cdef real force
    for i in range(4):
        for s in range(samples.first[row - i + HALO], samples.first[row - i + HALO + 1]):
            down, left = &samples.down[kind, 0, 0] + 4 * s, samples.left[s]
            for j in range(4):
                across[j] = (&samples.across[kind, 0, 0])[4 * s + j]
                sums[j] = across[j] * (
                    (<real>x[-i][left + j] * down[0] + <real>x[1 - i][left + j] * down[1])
                    + (<real>x[2 - i][left + j] * down[2] + <real>x[3 - i][left + j] * down[3])
                )
            force = (sums[0] + sums[2]) + (sums[1] + sums[3])
            if subtract_load:
                force -= samples.heights[s]
            force *= <real>samples.stiffness[s] * down[i]
            for j in range(4):
                out[left + j] += force * across[j]
