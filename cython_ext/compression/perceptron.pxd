"""A network with one hidden layer, which starts each tile from trained weights and goes on learning from it."""

from batches cimport LANES, Floats, bits_of, masked, rough_inverse_root
from lanes cimport EightFloats

cdef extern from *:
    """
    /* Chosen for the least size over SRTM and lidar terrain. */
    static const float FIRST_RATE = 0.004f, LAST_RATE = 0.0004f;  /* of learning */
    static const float SETTLING = 500;  /* lessons, after which the rate has fallen half of the way */
    static const float FORGETTING = 0.005f;  /* the share of the latest gradient in a weight's mean square */
    static const float LEAST_SQUARE = 0.0001f;  /* keeps a weight still where nothing depends on it */
    """
    const float FIRST_RATE, LAST_RATE, SETTLING, FORGETTING, LEAST_SQUARE

cdef enum:
    INPUTS = 32
    HIDDEN = 12  # units, of which the first is always 1: 16 save 0.2% of the size, and take a tenth longer
    ROOM = 16  # for them in a row of whole blocks; the rest stays 0
    OUTPUTS = 12
    BLOCK_ROWS = 4  # a block of a product fits in the registers, and keeps the adders busy
    BLOCK_VECTORS = 2

cdef struct Weights:
    float entering[INPUTS][ROOM]
    float leaving[OUTPUTS][ROOM]

cdef struct Perceptron:
    Floats inputs[INPUTS]
    Floats hidden[HIDDEN]
    Floats outputs[OUTPUTS]
    Floats pulls[OUTPUTS]  # the gradient of the log likelihood by each output
    float hidden_by_lane[LANES][ROOM]
    float hidden_pulls[LANES][ROOM]
    Weights weights, gradients, mean_squares
    int lessons

cdef struct Matrix:
    const float* cells
    Py_ssize_t down, across  # the steps between rows, and between columns


cdef inline float* weights_of(Perceptron* self, int row) noexcept nogil:
    """Those between the hidden units and one input, or after those one output."""
    return &self.weights.entering[row][0] if row < INPUTS else &self.weights.leaving[row - INPUTS][0]


cdef inline Matrix upright(const float* cells, int columns) noexcept nogil:
    return Matrix(cells, columns, 1)


cdef inline Matrix transposed(const float* cells, int columns) noexcept nogil:
    return Matrix(cells, 1, columns)


cdef inline void multiply(
    float* product, Matrix left, const float* right, int rows, int terms, int columns
) noexcept nogil:
    """A product of matrices, each sum taken in order."""
    cdef EightFloats sums[BLOCK_ROWS][BLOCK_VECTORS]
    cdef const EightFloats* factors
    cdef const float* block
    cdef Py_ssize_t top, first, term, row, i, vectors = columns // 8
    for top from 0 <= top < rows by BLOCK_ROWS:
        for first from 0 <= first < vectors by BLOCK_VECTORS:
            block = left.cells + top * left.down
            factors = <const EightFloats*>right + first
            for row in range(BLOCK_ROWS):
                for i in range(BLOCK_VECTORS):
                    sums[row][i] = block[row * left.down] * factors[i]
            for term in range(1, terms):
                for row in range(BLOCK_ROWS):
                    for i in range(BLOCK_VECTORS):
                        sums[row][i] += block[row * left.down + term * left.across] * factors[term * vectors + i]
            for row in range(BLOCK_ROWS):
                for i in range(BLOCK_VECTORS):
                    (<EightFloats*>product)[(top + row) * vectors + first + i] = sums[row][i]


cdef inline void infer(Perceptron* self) noexcept nogil:
    """Work out the outputs from the inputs."""
    cdef int lane, unit
    multiply(self.hidden[0], transposed(self.weights.entering[0], ROOM), self.inputs[0], HIDDEN, INPUTS, LANES)
    for unit in range(HIDDEN):
        for lane in range(LANES):
            self.hidden[unit][lane] = max(self.hidden[unit][lane], <float>0)
    for lane in range(LANES):
        self.hidden[0][lane] = 1
    multiply(self.outputs[0], upright(self.weights.leaving[0], ROOM), self.hidden[0], OUTPUTS, HIDDEN, LANES)


cdef inline void learn(Perceptron* self) noexcept nogil:
    """Carry the pulls back to the weights, and adjust those."""
    cdef int lane, unit, active
    for lane in range(LANES):
        for unit in range(HIDDEN):
            self.hidden_by_lane[lane][unit] = self.hidden[unit][lane]
    multiply(self.hidden_pulls[0], transposed(self.pulls[0], LANES), self.weights.leaving[0], LANES, OUTPUTS, ROOM)
    for lane in range(LANES):
        for unit in range(ROOM):
            active = bits_of(self.hidden_by_lane[lane][unit]) > 0
            self.hidden_pulls[lane][unit] = masked(self.hidden_pulls[lane][unit], -active)
    multiply(self.gradients.entering[0], upright(self.inputs[0], LANES), self.hidden_pulls[0], INPUTS, LANES, ROOM)
    multiply(self.gradients.leaving[0], upright(self.pulls[0], LANES), self.hidden_by_lane[0], OUTPUTS, LANES, ROOM)
    adjust_weights(self)


cdef inline void adjust_weights(Perceptron* self) noexcept nogil:
    """Step each weight by its gradient, over the root mean square of its latest gradients (RMSprop)."""
    self.lessons += 1
    cdef float rate = LAST_RATE + FIRST_RATE * SETTLING / (SETTLING + <float>self.lessons)
    cdef float share = max(<float>1 / <float>self.lessons, FORGETTING)
    cdef float gradient, square
    cdef size_t i
    for i in range(sizeof(Weights) // sizeof(float)):
        gradient = (<float*>&self.gradients)[i]
        square = (<float*>&self.mean_squares)[i]
        square += share * (gradient * gradient + LEAST_SQUARE - square)
        (<float*>&self.mean_squares)[i] = square
        (<float*>&self.weights)[i] += rate * gradient * rough_inverse_root(square)
