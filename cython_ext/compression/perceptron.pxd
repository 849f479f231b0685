"""A network with one hidden layer, which starts each tile from trained weights and goes on learning from it."""

from lane_math cimport LANES, Floats, apply_mask, approx_rsqrt, float_to_bits
from lanes cimport EightFloats

cdef extern from *:
    """
    /* Chosen for the least size over SRTM and lidar terrain. */
    static const float FIRST_RATE = 0.004f, LAST_RATE = 0.0004f;  /* of learning */
    static const float RATE_HALF_LIFE = 500;  /* updates, after which the rate has fallen half of the way */
    static const float SQUARE_DECAY = 0.005f;  /* the weight of the latest gradient in a weight's mean square */
    static const float MIN_SQUARE = 0.0001f;  /* keeps a weight still where nothing depends on it */
    """
    const float FIRST_RATE, LAST_RATE, RATE_HALF_LIFE, SQUARE_DECAY, MIN_SQUARE

cdef enum:
    INPUTS = 32
    HIDDEN = 12  # units, of which the first is always 1: 16 save 0.2% of the size, and take a tenth longer
    PADDED_HIDDEN = 16  # for them in a row of whole blocks; the rest stays 0
    OUTPUTS = 12
    BLOCK_ROWS = 4  # a block of a product fits in the registers, and keeps the adders busy
    BLOCK_VECTORS = 2

cdef struct Weights:
    float input_layer[INPUTS][PADDED_HIDDEN]
    float output_layer[OUTPUTS][PADDED_HIDDEN]

cdef struct Perceptron:
    Floats inputs[INPUTS]
    Floats hidden[HIDDEN]
    Floats outputs[OUTPUTS]
    Floats output_gradients[OUTPUTS]  # the gradient of the log likelihood for each output
    float hidden_by_lane[LANES][PADDED_HIDDEN]
    float hidden_gradients[LANES][PADDED_HIDDEN]
    Weights weights, gradients, mean_squares
    int updates

cdef struct Matrix:
    const float* cells
    Py_ssize_t down, across  # the steps between rows, and between columns


cdef inline float* get_weight_row(Perceptron* self, int row) noexcept nogil:
    """Return the weights between the hidden units and one input, or (after the inputs) one output."""
    return &self.weights.input_layer[row][0] if row < INPUTS else &self.weights.output_layer[row - INPUTS][0]


cdef inline Matrix as_matrix(const float* cells, int columns) noexcept nogil:
    return Matrix(cells, columns, 1)


cdef inline Matrix as_transposed(const float* cells, int columns) noexcept nogil:
    return Matrix(cells, 1, columns)


cdef inline void multiply_matrices(
    float* product, Matrix left, const float* right, int rows, int terms, int columns
) noexcept nogil:
    """Multiply two matrices in register-sized blocks, adding the terms of each sum in order."""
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


cdef inline void run_network(Perceptron* self) noexcept nogil:
    """Compute the network's outputs from its inputs."""
    cdef int lane, unit
    cdef Matrix layer = as_transposed(self.weights.input_layer[0], PADDED_HIDDEN)
    multiply_matrices(self.hidden[0], layer, self.inputs[0], HIDDEN, INPUTS, LANES)
    for unit in range(HIDDEN):
        for lane in range(LANES):
            self.hidden[unit][lane] = max(self.hidden[unit][lane], <float>0)
    for lane in range(LANES):
        self.hidden[0][lane] = 1
    layer = as_matrix(self.weights.output_layer[0], PADDED_HIDDEN)
    multiply_matrices(self.outputs[0], layer, self.hidden[0], OUTPUTS, HIDDEN, LANES)


cdef inline void train_network(Perceptron* self) noexcept nogil:
    """Backpropagate the output gradients, and update the weights."""
    cdef int lane, unit, active
    for lane in range(LANES):
        for unit in range(HIDDEN):
            self.hidden_by_lane[lane][unit] = self.hidden[unit][lane]
    cdef Matrix left = as_transposed(self.output_gradients[0], LANES)
    multiply_matrices(self.hidden_gradients[0], left, self.weights.output_layer[0], LANES, OUTPUTS, PADDED_HIDDEN)
    for lane in range(LANES):
        for unit in range(PADDED_HIDDEN):
            active = float_to_bits(self.hidden_by_lane[lane][unit]) > 0
            self.hidden_gradients[lane][unit] = apply_mask(self.hidden_gradients[lane][unit], -active)
    left = as_matrix(self.inputs[0], LANES)
    multiply_matrices(self.gradients.input_layer[0], left, self.hidden_gradients[0], INPUTS, LANES, PADDED_HIDDEN)
    left = as_matrix(self.output_gradients[0], LANES)
    multiply_matrices(self.gradients.output_layer[0], left, self.hidden_by_lane[0], OUTPUTS, LANES, PADDED_HIDDEN)
    adjust_weights(self)


cdef inline void adjust_weights(Perceptron* self) noexcept nogil:
    """Step each weight by its gradient, divided by the RMS of its recent gradients (RMSprop)."""
    self.updates += 1
    cdef float rate = LAST_RATE + FIRST_RATE * RATE_HALF_LIFE / (RATE_HALF_LIFE + <float>self.updates)
    cdef float decay = max(<float>1 / <float>self.updates, SQUARE_DECAY)
    cdef float gradient, square
    cdef size_t i
    for i in range(sizeof(Weights) // sizeof(float)):
        gradient = (<float*>&self.gradients)[i]
        square = (<float*>&self.mean_squares)[i]
        square += decay * (gradient * gradient + MIN_SQUARE - square)
        (<float*>&self.mean_squares)[i] = square
        (<float*>&self.weights)[i] += rate * gradient * approx_rsqrt(square)
