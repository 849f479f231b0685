# The direct solver of the coarsest level.


def factor_band(double[:, ::1] band, double min_pivot):
    """Factorise as L D L' in place, where band[i, k] is entry (i, i + k). Column 0 becomes 1 / D, or 0 if singular.

    A pivot under `min_pivot` times its diagonal entry counts as 0.
    """
    cdef double[::1] diagonal = np.array(band[:, 0])
    cdef Py_ssize_t i, j, k, reach
    cdef double factor
    with nogil:
        for i in range(band.shape[0]):
            band[i, 0] = 1 / band[i, 0] if band[i, 0] > min_pivot * diagonal[i] > 0 else 0
            reach = min(band.shape[1], band.shape[0] - i)
            for j in range(1, reach):
                factor = band[i, j] * band[i, 0]
                for k in range(j, reach):
                    band[i + j, k - j] -= factor * band[i, k]
                band[i, j] = factor


def solve_band(const double[:, ::1] band, double[::1] x):
    """Solve for `x` in place, with the factors from `factor_band`."""
    cdef Py_ssize_t i, j, count = band.shape[0]
    with nogil:
        for i in range(count):
            for j in range(1, min(band.shape[1], count - i)):
                x[i + j] -= band[i, j] * x[i]
        for i in range(count - 1, -1, -1):
            x[i] *= band[i, 0]
            for j in range(1, min(band.shape[1], count - i)):
                x[i] -= band[i, j] * x[i + j]
