# The steps of a multigrid cycle. All the smoothing on one visit to a level is a single pass down the rows, in which
# each stage follows a few rows behind the one before, and finds what it needs in the cache.

cdef struct Pass:
    const float* load
    const float* scale
    const float* correction  # from the level below, or NULL to start from zero
    float* vectors[2]  # stage s reads one, and writes vectors[s % 2]
    const float* steps  # for each stage; RESIDUAL for that
    Py_ssize_t stages

cpdef enum:
    RESIDUAL = -1


cdef inline float gathered(const float* x, Py_ssize_t step) noexcept nogil:
    return <float>0.25 * (x[0] + x[3 * step]) + <float>0.75 * (x[step] + x[2 * step])


cdef vectorised restrict_row(Coarse coarse, const float* x, Py_ssize_t stride, float* line, float* out) noexcept nogil:
    """`x` is the first cell of the coarse row's own fine row."""
    cdef Py_ssize_t i
    if coarse.halves_rows:
        for i in range(stride):
            line[i] = gathered(x - 2 * stride - HALO + i, stride)
        x = line + HALO
    if coarse.halves_columns:
        for i in range(coarse.columns):
            out[i] = gathered(x - 2 + 2 * i, 1)
    else:
        memcpy(out, x, coarse.columns * sizeof(float))


def restrict(Operator fine, Coarse coarse, const float[:, ::1] x, float[:, ::1] out):
    """out = P' x"""
    cdef float[:, ::1] lines = np.empty((fine.threads, fine.stride), np.float32)
    cdef Py_ssize_t row
    for row in prange(coarse.rows, nogil=True, num_threads=fine.threads, schedule="static"):
        restrict_row(
            coarse, &x[(row << coarse.halves_rows) + HALO, HALO], fine.stride,
            &lines[threadid(), 0], &out[row + HALO, HALO],
        )


cdef vectorised prolong_row(
    Coarse coarse, const float* x, Py_ssize_t row, const float* scale, Py_ssize_t count, float* out
) noexcept nogil:
    """out += P x, in the cells that are free."""
    cdef const float* near = x + coarse.start(row // 2 + row % 2 if coarse.halves_rows else row)
    cdef const float* far = x + coarse.start(row // 2 + 1 - row % 2 if coarse.halves_rows else row)
    cdef Py_ssize_t i
    cdef float left, right
    if not coarse.halves_columns:
        for i in range(count):
            out[i] += (<float>0.75 * near[i] + <float>0.25 * far[i]) * <float>(scale[i] != 0)
        return
    for i in range((count + 1) // 2):
        left = <float>0.75 * near[i] + <float>0.25 * far[i]
        right = <float>0.75 * near[i + 1] + <float>0.25 * far[i + 1]
        out[2 * i] += (<float>0.75 * left + <float>0.25 * right) * <float>(scale[2 * i] != 0)
        out[2 * i + 1] += (<float>0.25 * left + <float>0.75 * right) * <float>(scale[2 * i + 1] != 0)


cdef vectorised finish_stage(
    const float* x, const float* load, const float* scale, float step, Py_ssize_t count, float* out
) noexcept nogil:
    """`out` holds A x, unless x is NULL for zero."""
    cdef Py_ssize_t i
    if x == NULL:
        for i in range(count):
            out[i] = step * scale[i] * load[i]
    elif step == RESIDUAL:
        for i in range(count):
            out[i] = (load[i] - out[i]) * <float>(scale[i] != 0)
    else:
        for i in range(count):
            out[i] = x[i] + step * scale[i] * (load[i] - out[i])


cdef void run_stage(Operator operator, Coarse coarse, const Pass* p, Py_ssize_t stage, Py_ssize_t row) noexcept nogil:
    cdef Py_ssize_t at = operator.start(row)
    cdef const float* x = p.vectors[(stage - 1) % 2] + at if stage else NULL
    cdef float* out = p.vectors[stage % 2] + at
    if stage == 0 and p.correction:
        prolong_row(coarse, p.correction, row, p.scale + at, operator.columns, out)
        return
    if stage:
        operator.multiply_row(x, row, out)
    finish_stage(x, p.load + at, p.scale + at, p.steps[stage], operator.columns, out)


cdef void run_strip(
    Operator operator, Coarse coarse, const Pass* p, Py_ssize_t top, Py_ssize_t bottom, int narrowing
) noexcept nogil:
    """Each stage covers a stencil's reach less (1) or more (-1) at both ends, except at the edges of the grid."""
    cdef Py_ssize_t front, stage, row, lag, depth = p.stages * RADIUS
    for front in range(top, bottom + 2 * depth):
        for stage in range(p.stages):
            lag = stage * RADIUS
            row = front - lag
            if top + narrowing * lag * (top > 0) <= row < bottom - narrowing * lag * (bottom < operator.rows):
                run_stage(operator, coarse, p, stage, row)


def smooth(
    Operator operator, Coarse coarse, const float[:, ::1] correction, const float[::1] steps,
    const float[:, ::1] load, const float[:, ::1] scale, float[:, ::1] x, float[:, ::1] spare,
):
    """Run a stage for each step, which writes `x` and `spare` in turn: x + step scale (load - A x), or load - A x.

    The first starts from zero; or, given the `correction` from below, only adds that to `x`. Threads take strips of
    rows as far as they can without their neighbours, and then the wedges that are left between the strips.
    """
    cdef Pass p
    p.load, p.scale, p.steps, p.stages = &load[0, 0], &scale[0, 0], &steps[0], len(steps)
    p.vectors[0], p.vectors[1], p.correction = &x[0, 0], &spare[0, 0], NULL
    if correction is not None:
        p.correction = &correction[0, 0]
    cdef Py_ssize_t strip, rows = operator.rows, room = rows // (2 * p.stages * RADIUS)
    cdef Py_ssize_t strips = max(min(operator.threads * max(min(room // 16, 4), 1), room), 1)
    with nogil, parallel(num_threads=operator.threads):
        for strip in prange(strips, schedule="dynamic"):
            run_strip(operator, coarse, &p, rows * strip // strips, rows * (strip + 1) // strips, 1)
        for strip in prange(1, strips, schedule="dynamic"):
            run_strip(operator, coarse, &p, rows * strip // strips, rows * strip // strips, -1)
