# Between levels. Along an axis that is halved, a coarse cell c is a quadratic B-spline over the fine cells 2c - 2 to
# 2c + 1. The coarse grid overhangs the fine one, so that it can tilt and bend right up to the edge.

cdef double[4] SPLINE = [0.25, 0.75, 0.75, 0.25]

cdef struct Sum:  # of planes, each times a weight
    Py_ssize_t count
    double weights[16]
    const double* planes[16]


cdef inline void add_term(
    Sum* terms, bint halved, Py_ssize_t tap, Py_ssize_t other, const double* plane
) noexcept nogil:
    terms.weights[terms.count], terms.planes[terms.count] = SPLINE[tap] * SPLINE[other] if halved else 1, plane
    terms.count += plane != NULL


cdef vectorised evaluate_sum(const Sum* terms, Py_ssize_t count, double* out) noexcept nogil:
    cdef FourDoubles[4] sums
    cdef Py_ssize_t block, at, k, i
    if count < 16 or not terms.count:
        memset(out, 0, count * sizeof(double))
        for k in range(terms.count):
            for i in range(count):
                out[i] += terms.weights[k] * terms.planes[k][i]
        return
    for block in range((count + 15) // 16):
        at = min(16 * block, count - 16)
        for i in range(4):
            sums[i] = terms.weights[0] * (<FourDoubles*>(terms.planes[0] + at))[i]
        for k in range(1, terms.count):
            for i in range(4):
                sums[i] += terms.weights[k] * (<FourDoubles*>(terms.planes[k] + at))[i]
        for i in range(4):
            (<FourDoubles*>(out + at))[i] = sums[i]


cdef vectorised invert_row_sums(const Stencils* stencils, Py_ssize_t count, float* sums, uint16_t* out) noexcept nogil:
    cdef Py_ssize_t i, k
    memset(sums, 0, count * sizeof(float))
    for k in range(PLANES):
        for i in range(count if stencils.planes[k] else 0):
            sums[i] += <float>fabs(stencils.planes[k][i])
    for i in range(count):
        out[i] = to_bfloat16(1 / sums[i] if sums[i] > <float>1e-30 else <float>0)


cdef vectorised deinterleave(const double* line, Py_ssize_t count, double* out) noexcept nogil:
    """Copy the even cells of a line, and then the odd ones."""
    cdef Py_ssize_t i
    for i in range(count):
        out[i], out[count + i] = line[2 * i], line[2 * i + 1]


cdef void coarsen_rows(
    Operator fine, CoarseOperator coarse, const Stencils* buffered, Py_ssize_t row, Py_ssize_t reach, double* halfway
) noexcept nogil:
    """Coarsen downward, between a coarse row and that `reach` below it. `halfway` gets a plane for each offset."""
    cdef Py_ssize_t tap, other, down, across, source, halved = coarse.halves_rows
    cdef double* line = halfway + WIDTH * fine.stride  # with zeros on both sides
    cdef double* out
    cdef Sum terms
    for across in range(WIDTH):
        terms.count, out = 0, halfway + across * fine.stride
        for tap in range(4 if halved else 1):
            source = 2 * row - 2 + tap if halved else row
            for other in range(4 if halved else 1):
                down = (reach << halved) + other - tap + RADIUS
                if 0 <= source < fine.rows and 0 <= down < WIDTH:
                    add_term(&terms, halved, tap, other, buffered[source % 4].planes[down * WIDTH + across])
        evaluate_sum(&terms, fine.columns, line + 2 if coarse.halves_columns else out)
        if coarse.halves_columns:
            deinterleave(line, coarse.columns + 1, out)


cdef void coarsen_columns(
    Operator fine, CoarseOperator coarse, const double* halfway, Py_ssize_t row, Py_ssize_t reach
) noexcept nogil:
    cdef Py_ssize_t k, offset, tap, other, across, column, halved = coarse.halves_columns
    cdef Sum terms
    for offset in range(-RADIUS if reach else 0, RADIUS + 1):
        terms.count, k = 0, reach * WIDTH + offset
        for tap in range(4 if halved else 1):
            column = tap % 2 * (coarse.columns + 1) + tap // 2
            for other in range(4 if halved else 1):
                across = offset * (1 + halved) + other - tap + RADIUS
                if 0 <= across < WIDTH:
                    add_term(&terms, halved, tap, other, halfway + across * fine.stride + column)
        evaluate_sum(&terms, coarse.columns, coarse.exact_plane(row, k))


cdef void coarsen_strip(
    Operator fine, CoarseOperator coarse, Py_ssize_t top, Py_ssize_t bottom, double* scratch
) noexcept nogil:
    cdef Stencils[4] buffered  # each fine row serves two coarse ones
    cdef Py_ssize_t row, source, reach, own, block_size = PLANES * fine.stride, halved = coarse.halves_rows
    cdef double* halfway = scratch + 4 * block_size
    cdef float* sums = <float*>(halfway + (WIDTH + 1) * fine.stride)
    for source in range(4):
        buffered[source].row, buffered[source].scratch = -1, scratch + source * block_size
    for row in range(top, bottom):
        own = row << halved
        for source in range(max(own - 2 * halved, 0), min(own + 1 + halved, fine.rows)):
            if buffered[source % 4].row != source:
                fine.fetch(&buffered[source % 4], source)
            if source >= own:
                invert_row_sums(&buffered[source % 4], fine.columns, sums, &fine.scales[source, 0])
                fine.store(&buffered[source % 4])
        for reach in range(RADIUS + 1):
            coarsen_rows(fine, coarse, buffered, row, reach, halfway)
            coarsen_columns(fine, coarse, halfway, row, reach)


def coarsen(Operator fine, CoarseOperator coarse, Py_ssize_t max_rows):
    """Compute up to `max_rows` more rows of the Galerkin operator P'AP, as far as the fine rows are known."""
    cdef Py_ssize_t possible = coarse.rows if fine.known == fine.rows else fine.known >> coarse.halves_rows
    cdef Py_ssize_t top = coarse.known, count = min(possible - top, max_rows)
    cdef Py_ssize_t strip, strips = min(fine.threads, count // 4 + 1)
    for strip in prange(strips, nogil=True, num_threads=fine.threads, schedule="static"):
        coarsen_strip(
            fine, coarse, top + count * strip // strips, top + count * (strip + 1) // strips, &coarse.scratch[strip, 0]
        )
    coarse.known += count
