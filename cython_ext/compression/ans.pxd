"""An entropy coder with a state for each lane, by asymmetric numeral systems (Duda's rANS).

A decoder has every lane's next slot at hand before it reads any, so the lanes can look for their symbols side by
side. An encoder must work from the last symbol to the first, so it only notes them until `write_code`.
"""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t

from batches cimport LANES

cdef enum:
    STATE_BITS = 31  # a state has more bits than this, and up to a word more
    WORD_BITS = 32
    WORD_BYTES = 4

cdef struct Symbol:  # `width` slots from `start`, of 2**precision
    uint32_t start, width
    uint16_t precision, lane

cdef struct Stream:
    bint decoding
    int lanes  # that are in use
    uint64_t states[LANES]
    const uint8_t* data  # a decoder's
    Py_ssize_t size, position  # the position runs on past the size, but no byte there is touched
    Symbol* symbols  # an encoder's
    Py_ssize_t count


cdef inline uint64_t next_word(const Stream* self) noexcept nogil:
    if self.position + WORD_BYTES > self.size:
        return 0
    cdef const uint8_t* word = self.data + self.position
    return word[0] | <uint32_t>word[1] << 8 | <uint32_t>word[2] << 16 | <uint32_t>word[3] << 24


cdef inline void read_states(Stream* self) noexcept nogil:
    cdef int lane
    for lane in range(self.lanes):
        for _ in range(2):
            self.states[lane] = self.states[lane] << WORD_BITS | next_word(self)
            self.position += WORD_BYTES


cdef inline uint32_t slot(const Stream* self, int lane, int precision) noexcept nogil:
    """The slot that a lane's next symbol covers."""
    return self.states[lane] & ((1U << precision) - 1)


cdef inline void code_symbol(Stream* self, int lane, uint32_t start, uint32_t width, int precision) noexcept nogil:
    """Note a symbol, or pass the one that has been found to cover the slot."""
    if not self.decoding:
        self.symbols[self.count] = Symbol(start, width, precision, lane)
        self.count += 1
        return
    cdef uint64_t state = width * (self.states[lane] >> precision) + slot(self, lane, precision) - start
    cdef uint64_t hungry = state >> STATE_BITS == 0  # by arithmetic, since no processor could foresee a branch
    self.states[lane] = state << WORD_BITS * hungry | next_word(self) * hungry
    self.position += WORD_BYTES * hungry


cdef inline uint32_t code_plain(Stream* self, int lane, int count, uint32_t value) noexcept nogil:
    """The last `count` bits of a value, at even odds. A decoder ignores the value, and returns what it read."""
    value = slot(self, lane, count) if self.decoding else value & ((1U << count) - 1)
    code_symbol(self, lane, value, 1, count)
    return value


cdef inline bint is_spent(const Stream* self) noexcept nogil:
    """Whether a decoder has taken every byte, and is back at the states from which an encoder sets out."""
    cdef int lane
    for lane in range(self.lanes):
        if self.states[lane] != 1ULL << STATE_BITS:
            return False
    return self.position == self.size


cdef inline uint8_t* prepend_word(uint8_t* code, uint64_t word) noexcept nogil:
    cdef int i
    code -= WORD_BYTES
    for i in range(WORD_BYTES):
        code[i] = word >> 8 * i & 255
    return code


cdef inline uint8_t* write_code(Stream* self, uint8_t* code) noexcept nogil:
    """Write backward from `code`, at most a word for each symbol and two for each lane. Returns the beginning."""
    cdef Symbol symbol
    cdef uint64_t state
    cdef Py_ssize_t i
    for i in range(self.lanes):
        self.states[i] = 1ULL << STATE_BITS
    for i in range(self.count - 1, -1, -1):
        symbol = self.symbols[i]
        state = self.states[symbol.lane]
        if state >> STATE_BITS + WORD_BITS - symbol.precision >= symbol.width:
            code = prepend_word(code, state)
            state >>= WORD_BITS
        self.states[symbol.lane] = (state // symbol.width << symbol.precision) + state % symbol.width + symbol.start
    for i in range(self.lanes - 1, -1, -1):
        code = prepend_word(prepend_word(code, self.states[i]), self.states[i] >> WORD_BITS)
    return code
