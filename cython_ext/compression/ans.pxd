"""An entropy coder with a state for each lane, by asymmetric numeral systems (Duda's rANS).

A decoder has every lane's next slot at hand before it reads any, so the lanes can look for their symbols side by
side. An encoder must work from the last symbol to the first, so it only records them until `write_code`.
"""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t

from lane_math cimport LANES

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


cdef inline uint64_t peek_word(const Stream* self) noexcept nogil:
    """Return the next little-endian word without advancing, or 0 past the end of the data."""
    if self.position + WORD_BYTES > self.size:
        return 0
    cdef const uint8_t* word = self.data + self.position
    return word[0] | <uint32_t>word[1] << 8 | <uint32_t>word[2] << 16 | <uint32_t>word[3] << 24


cdef inline void read_states(Stream* self) noexcept nogil:
    """Read each lane's initial state from the start of the code."""
    cdef int lane
    for lane in range(self.lanes):
        for _ in range(2):
            self.states[lane] = self.states[lane] << WORD_BITS | peek_word(self)
            self.position += WORD_BYTES


cdef inline uint32_t peek_slot(const Stream* self, int lane, int precision) noexcept nogil:
    """Return the slot that a lane's next symbol covers."""
    return self.states[lane] & ((1U << precision) - 1)


cdef inline void code_symbol(Stream* self, int lane, uint32_t start, uint32_t width, int precision) noexcept nogil:
    """Record a symbol when encoding. When decoding, consume the symbol that was found to cover the slot."""
    if not self.decoding:
        self.symbols[self.count] = Symbol(start, width, precision, lane)
        self.count += 1
        return
    cdef uint64_t state = width * (self.states[lane] >> precision) + peek_slot(self, lane, precision) - start
    cdef uint64_t needs_word = state >> STATE_BITS == 0  # branch-free, since a branch would be unpredictable
    self.states[lane] = state << WORD_BITS * needs_word | peek_word(self) * needs_word
    self.position += WORD_BYTES * needs_word


cdef inline uint32_t code_plain(Stream* self, int lane, int count, uint32_t value) noexcept nogil:
    """Code the low `count` bits of a value with equal probabilities. A decoder returns what it read."""
    value = peek_slot(self, lane, count) if self.decoding else value & ((1U << count) - 1)
    code_symbol(self, lane, value, 1, count)
    return value


cdef inline bint is_fully_decoded(const Stream* self) noexcept nogil:
    """Return whether a decoder has used every byte, and is back at the encoder's initial states."""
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
    """Write the symbols backward from `code`, and return the start. Uses at most a word each, and two per lane."""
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
