# The steps of a multigrid cycle. All the smoothing on one visit to a level is a single pass down the rows, in which
# each stage follows a few rows behind the one before, and finds what it needs in the cache.

cpdef enum:  # the stages that are not steps of smoothing
    PROLONG = -1
    RESIDUAL = -2
    RESTRICT = -3

cdef struct Pass:
    const float* load
    float* x
    float* spare  # only the rows that are in use
    const int64_t* slots  # the row of `spare` that holds each row, from -HALO
    const float* correction  # from the level below
    float* coarse_load
    const float* steps  # for each stage
    Py_ssize_t stages
    Py_ssize_t last_step  # the stage that writes `x` last; the others write `spare` and `x` in turn


cdef inline float* output_row(Operator operator, const Pass* p, Py_ssize_t stage, Py_ssize_t row) noexcept nogil:
    """Return the buffer to which a stage writes a row."""
    if (stage - p.last_step) & 1:
        return p.spare + p.slots[row] * operator.stride + HALO
    return p.x + operator.start(row)


cdef inline float restrict_taps(float first, float second, float third, float fourth) noexcept nogil:
    return <float>0.25 * (first + fourth) + <float>0.75 * (second + third)


cdef vectorised restrict_row(
    CoarseOperator coarse, const float** x, Py_ssize_t stride, float* line, float* out
) noexcept nogil:
    """Set out = P' x, where x[0] is the coarse row's own fine row."""
    cdef const float** taps = x - 2
    cdef const float* fine = x[0]
    cdef Py_ssize_t i
    if coarse.halves_rows:
        for i in range(-HALO, stride - HALO):
            line[i + HALO] = restrict_taps(taps[0][i], taps[1][i], taps[2][i], taps[3][i])
        fine = line + HALO
    if coarse.halves_columns:
        for i in range(coarse.columns):
            out[i] = restrict_taps(fine[2 * i - 2], fine[2 * i - 1], fine[2 * i], fine[2 * i + 1])
    else:
        memcpy(out, fine, coarse.columns * sizeof(float))


cdef vectorised prolong_row(
    CoarseOperator coarse, const float* correction, Py_ssize_t row, Py_ssize_t count, float* out
) noexcept nogil:
    """Set out = P correction."""
    cdef const float* near = correction + coarse.start(row // 2 + row % 2 if coarse.halves_rows else row)
    cdef const float* far = correction + coarse.start(row // 2 + 1 - row % 2 if coarse.halves_rows else row)
    cdef Py_ssize_t i
    cdef float left, right
    if not coarse.halves_columns:
        for i in range(count):
            out[i] = <float>0.75 * near[i] + <float>0.25 * far[i]
        return
    for i in range((count + 1) // 2):
        left = <float>0.75 * near[i] + <float>0.25 * far[i]
        right = <float>0.75 * near[i + 1] + <float>0.25 * far[i + 1]
        out[2 * i] = <float>0.75 * left + <float>0.25 * right
        out[2 * i + 1] = <float>0.25 * left + <float>0.75 * right


cdef vectorised finish_stage(
    const float* x, const float* line, const float* load, const uint16_t* scales, float step, Py_ssize_t count,
    float* out,
) noexcept nogil:
    """Write a stage's result for one row. `line` holds A x, or the prolonged correction. `x` is NULL for zero."""
    cdef Py_ssize_t i
    if x == NULL:
        for i in range(count):
            out[i] = step * from_bfloat16(scales[i]) * load[i]
    elif step == PROLONG:
        for i in range(count):
            out[i] = x[i] + line[i] * <float>(scales[i] != 0)
    elif step == RESIDUAL:
        for i in range(count):
            out[i] = (load[i] - line[i]) * <float>(scales[i] != 0)
    else:
        for i in range(count):
            out[i] = x[i] + step * from_bfloat16(scales[i]) * (load[i] - line[i])


cdef inline Window input_window(Operator operator, const Pass* p, Py_ssize_t stage, Py_ssize_t row) noexcept nogil:
    cdef Window window
    cdef Py_ssize_t down
    for down in range(-HALO, HALO + 1):
        window.rows[down + HALO] = output_row(operator, p, stage - 1, min(row + down, operator.rows))
    return window


cdef void restrict_at(
    Operator operator, CoarseOperator coarse, const Pass* p, Py_ssize_t row, float* line
) noexcept nogil:
    """Fill the coarse row that lies on a fine one, if any; and at the last, those that overhang."""
    cdef Py_ssize_t halved = coarse.halves_rows, coarse_row
    cdef Py_ssize_t stop = coarse.rows if row == operator.rows - 1 else (row >> halved) + 1
    cdef Window window
    for coarse_row in range((row + halved) >> halved, stop):
        window = input_window(operator, p, p.stages - 1, coarse_row << halved)
        restrict_row(coarse, window.rows + HALO, operator.stride, line, p.coarse_load + coarse.start(coarse_row))


cdef void run_stage(
    Operator operator, CoarseOperator coarse, const Pass* p, Py_ssize_t stage, Py_ssize_t row, float* line
) noexcept nogil:
    cdef float step = p.steps[stage]
    cdef const float* x = NULL
    cdef Window window
    if step == RESTRICT:
        restrict_at(operator, coarse, p, row, line)
        return
    if step == PROLONG:
        x = p.x + operator.start(row)
        prolong_row(coarse, p.correction, row, operator.columns, line)
    elif stage:
        window = input_window(operator, p, stage, row)
        x = window.rows[HALO]
        operator.multiply_row(window.rows + HALO, row, line)
    finish_stage(
        x, line, p.load + operator.start(row), &operator.scales[row, 0], step, operator.columns,
        output_row(operator, p, stage, row),
    )


cdef void run_strip(
    Operator operator, CoarseOperator coarse, const Pass* p, Py_ssize_t top, Py_ssize_t bottom,
    int narrowing, float* line
) noexcept nogil:
    """Run the stages on a strip. Each is a stencil's radius narrower (1) or wider (-1), except at the grid's edges."""
    cdef Py_ssize_t front, stage, row, lag, depth = p.stages * RADIUS
    for front in range(top, bottom + 2 * depth):
        for stage in range(p.stages):
            lag = stage * RADIUS
            row = front - lag
            if top + narrowing * lag * (top > 0) <= row < bottom - narrowing * lag * (bottom < operator.rows):
                run_stage(operator, coarse, p, stage, row, line)


@cython.final
cdef class Smoother:
    """Runs the passes of one level, of up to `max_stages` stages.

    Threads take strips of rows as far as they can without their neighbours, and then the wedges that are left between
    the strips. Stages write `x` and a spare vector in turn. Of the spare, only the rows about each wedge are kept;
    the others share a small ring buffer.
    """

    cdef Operator operator
    cdef CoarseOperator coarse
    cdef const int64_t[::1] tops, slots
    cdef float[:, ::1] spare, lines

    def __init__(self, Operator operator, CoarseOperator coarse, Py_ssize_t max_stages):
        depth = max_stages * RADIUS
        max_strips = operator.rows // (2 * depth)
        strips = max(min(operator.threads * max(min(max_strips // 16, 2), 1), max_strips), 1)
        tops = operator.rows * np.arange(strips + 1) // strips
        rows = np.arange(operator.rows)
        strip = np.searchsorted(tops, rows, "right") - 1
        is_kept = np.minimum(rows - tops[strip], tops[strip + 1] - rows) <= depth + HALO
        ring_size = depth + 2 * HALO
        _, slots = np.unique(np.where(is_kept, -1 - rows, strip * ring_size + rows % ring_size), return_inverse=True)
        self.operator = operator
        self.coarse = coarse
        self.tops = tops
        self.slots = np.pad(slots + 1, HALO)  # slot 0 stays zero
        self.spare = np.zeros((slots.max() + 2, operator.stride), np.float32)
        self.lines = np.empty((operator.threads, operator.stride + 16), np.float32)

    def run(
        self, const float[::1] steps, const float[:, ::1] load, float[:, ::1] x,
        const float[:, ::1] correction, float[:, ::1] coarse_load,
    ):
        """Run a stage for each step, from zero unless the first is PROLONG, which adds the correction to `x`.

        A step makes x + step scales (load - A x). RESIDUAL and then RESTRICT make coarse_load = P' (load - A x).
        """
        cdef Pass p = Pass(
            &load[0, 0], &x[0, 0], &self.spare[0, 0], &self.slots[HALO], NULL, &coarse_load[0, 0], &steps[0],
            len(steps), len(steps) - 1,
        )
        cdef Py_ssize_t i, strips = len(self.tops) - 1
        while steps[p.last_step] < 0:
            p.last_step -= 1
        if correction is not None:
            p.correction = &correction[0, 0]
        with nogil, parallel(num_threads=self.operator.threads):
            for i in prange(strips, schedule="dynamic"):
                run_strip(self.operator, self.coarse, &p, self.tops[i], self.tops[i + 1], 1, &self.lines[threadid(), 0])
            for i in prange(1, strips, schedule="dynamic"):
                run_strip(self.operator, self.coarse, &p, self.tops[i], self.tops[i], -1, &self.lines[threadid(), 0])
