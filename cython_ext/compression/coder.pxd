"""The binary arithmetic coder of the compressed format, and the model that gives it probabilities.

Every `code_` function works both ways: an encoder writes its argument and returns it, and a decoder ignores the
argument and returns what it read. So each part of the format is written once, and the two sides cannot drift apart.
All of this is fixed by docs/compressed-format.md: changing a constant makes a new version of the format.
"""

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc

cdef extern from *:
    int leading_zeros "__builtin_clzll"(unsigned long long) noexcept nogil

cdef enum:
    MODELS = 4  # each predicts a bit from a context of its own, and a mixer weighs them
    DECISIONS = 16  # the kinds of bit that one context can tell apart
    CONTEXTS = 1024
    MIXERS = 64
    MAX_LOGIT = 3071  # the greatest logit, in 256ths
    MAX_UNARY = 14  # a greater number is given by its length and its bits
    TABLE_SIZE = 1024  # logarithms below this are tabulated, since counting bits is slow on some processors
    MAX_COUNT = 1023  # a counter's rate of learning stops falling after this many bits

cdef struct Coder:
    uint8_t* data
    Py_ssize_t size, position  # the position runs on past the size, but no byte there is touched
    bint decoding
    uint32_t low, high, window
    int mixer
    int contexts[MODELS]
    uint32_t counters[MODELS][CONTEXTS][DECISIONS]  # 22 bits of probability, then 10 of count
    uint32_t unmixed_counters[CONTEXTS][DECISIONS]
    int32_t weights[MIXERS][DECISIONS][MODELS]
    uint16_t squash[2 * MAX_LOGIT + 1]
    int16_t stretch[4096]
    uint16_t rates[MAX_COUNT + 1]
    uint8_t lengths[TABLE_SIZE]
    uint8_t levels[TABLE_SIZE]


cdef inline int64_t clamp(int64_t value, int64_t limit) noexcept nogil:
    return min(max(value, -limit), limit)


cdef inline int64_t magnitude(int64_t value) noexcept nogil:
    return -value if value < 0 else value


cdef inline int bit_length(uint64_t value) noexcept nogil:
    return 64 - leading_zeros(value) if value else 0


cdef inline int log_level(uint64_t value) noexcept nogil:
    """Return a logarithm with four steps per doubling, which leaves 0 to 8 unchanged."""
    cdef int shift = max(bit_length(value) - 3, 0)
    return 4 * shift + (value >> shift)


cdef inline int sign_class(int64_t value) noexcept nogil:
    """Return 0 for zero, 1 for positive, or 2 for negative."""
    return (value > 0) + 2 * (value < 0)


cdef inline int coarse_log_level(uint64_t value) noexcept nogil:
    """Return a logarithm with two steps per doubling, up to 31."""
    return min(log_level(value) >> 1, 31)


cdef inline int lookup_length(const Coder* coder, uint64_t value, int max_length) noexcept nogil:
    """Look up a value's bit length, capped at `max_length`, which may be up to 10."""
    return coder.lengths[min(value, <uint64_t>((1 << max_length) - 1))]


cdef inline int lookup_level(const Coder* coder, uint64_t value) noexcept nogil:
    """Return `log_level` of a value, capped at 63, from a table where possible."""
    return coder.levels[value] if value < TABLE_SIZE else min(log_level(value), 63)


cdef inline void fill_tables(Coder* coder) noexcept nogil:
    """Fill the coder's lookup tables: logistic function and inverse, learning rates and logarithms."""
    cdef uint64_t one = <uint64_t>1 << 32, power = one
    cdef int logit, i
    for logit in range(MAX_LOGIT + 1):
        coder.squash[MAX_LOGIT + logit] = (one << 16) // (one + power)
        coder.squash[MAX_LOGIT - logit] = 65536 - coder.squash[MAX_LOGIT + logit]
        power = power * <uint64_t>4278222805 >> 32  # times exp(-1/256)
    logit = -MAX_LOGIT
    for i in range(4096):
        while coder.squash[MAX_LOGIT + logit] < 16 * i + 8:
            logit += 1
        coder.stretch[i] = logit
    for i in range(MAX_COUNT + 1):
        coder.rates[i] = 65536 // (i + 2)
    for i in range(TABLE_SIZE):
        coder.lengths[i], coder.levels[i] = bit_length(i), log_level(i)


cdef inline Coder* create_coder(const uint8_t[::1] data, bint decoding) except NULL:
    """Allocate a coder with untrained models. `finish_coder` frees it."""
    cdef Coder* coder = <Coder*>malloc(sizeof(Coder))
    cdef int i
    if not coder:
        raise MemoryError
    fill_tables(coder)
    for i in range(MODELS * CONTEXTS * DECISIONS):
        (<uint32_t*>coder.counters)[i] = <uint32_t>1 << 31
    for i in range(CONTEXTS * DECISIONS):
        (<uint32_t*>coder.unmixed_counters)[i] = <uint32_t>1 << 31
    for i in range(MIXERS * DECISIONS * MODELS):
        (<int32_t*>coder.weights)[i] = 18000
    coder.data = <uint8_t*>&data[0] if data.shape[0] else NULL
    coder.size, coder.position, coder.decoding = data.shape[0], 0, decoding
    coder.low, coder.high, coder.window = 0, 0xFFFFFFFFU, 0
    for i in range(4 if decoding else 0):
        move_byte(coder)
    return coder


cdef inline Py_ssize_t finish_coder(Coder* coder) noexcept nogil:
    """Flush and free the coder, and return the code's length in bytes. It is the same on both sides."""
    for _ in range(0 if coder.decoding else 4):
        move_byte(coder)
    cdef Py_ssize_t length = coder.position
    free(coder)
    return length


cdef inline bint is_exhausted(const Coder* coder) noexcept nogil:
    """Return whether the coder has run past the end of its data."""
    return coder.position > coder.size


cdef inline void move_byte(Coder* coder) noexcept nogil:
    """Shift one byte out of the coder's range, writing it or reading the next."""
    cdef bint inside = coder.position < coder.size
    if coder.decoding:
        coder.window = coder.window << 8 | (coder.data[coder.position] if inside else 0)
    elif inside:
        coder.data[coder.position] = coder.low >> 24
    coder.low, coder.high = coder.low << 8, coder.high << 8 | 255
    coder.position += 1


cdef inline int code_with_probability(Coder* coder, uint32_t probability, int bit) noexcept nogil:
    """Code a bit whose probability of being 1 is `probability` / 65536."""
    cdef uint32_t middle = coder.low + (<uint64_t>(coder.high - coder.low) * probability >> 16)
    if coder.decoding:
        bit = coder.window <= middle
    cdef uint32_t ones = -bit  # a mask, since a branch would be unpredictable
    coder.low, coder.high = coder.low & ones | middle + 1 & ~ones, middle & ones | coder.high & ~ones
    while (coder.low ^ coder.high) >> 24 == 0:
        move_byte(coder)
    return bit


cdef inline int64_t code_plain(Coder* coder, int count, int64_t value) noexcept nogil:
    """Code the low `count` bits of a value with equal probabilities."""
    cdef int64_t result = 0
    cdef int i
    for i in range(count - 1, -1, -1):
        result = result << 1 | code_with_probability(coder, 32768, value >> i & 1)
    return result


cdef inline void set_contexts(Coder* coder, int mixer, int first, int second, int third, int fourth) noexcept nogil:
    """Set the mixer, and each model's context, for the bits that follow."""
    coder.mixer = mixer
    coder.contexts[0], coder.contexts[1], coder.contexts[2], coder.contexts[3] = first, second, third, fourth


cdef inline int code_bit(Coder* coder, int decision, int bit) noexcept nogil:
    """Code a bit with the probability from the current contexts and mixer, and then update them."""
    cdef int32_t* weights = coder.weights[coder.mixer][decision]
    cdef uint32_t* counters[MODELS]
    cdef int32_t logits[MODELS]
    cdef int64_t total = 0
    cdef int i, probability
    for i in range(MODELS):
        counters[i] = &coder.counters[i][coder.contexts[i]][decision]
        logits[i] = coder.stretch[counters[i][0] >> 20]
        total += <int64_t>weights[i] * logits[i]
    probability = coder.squash[MAX_LOGIT + clamp(total >> 16, MAX_LOGIT)]
    bit = code_with_probability(coder, probability, bit)
    for i in range(MODELS):
        weights[i] = clamp(weights[i] + ((((bit << 16) - probability) * logits[i] + 32768) >> 16), 1 << 20)
        counters[i][0] = update_counter(coder, counters[i][0], bit)
    return bit


cdef inline int code_unmixed(Coder* coder, int context, int decision, int bit) noexcept nogil:
    """Code a bit with one adaptive counter. This is faster, and nearly as good given many bits to learn from."""
    cdef uint32_t* counter = &coder.unmixed_counters[context][decision]
    bit = code_with_probability(coder, counter[0] >> 16 | 1, bit)
    counter[0] = update_counter(coder, counter[0], bit)
    return bit


cdef inline uint32_t update_counter(const Coder* coder, uint32_t counter, int bit) noexcept nogil:
    """Return an adaptive probability counter after it has seen one more bit."""
    cdef int64_t probability = counter >> 10, count = counter & 1023
    probability += ((bit << 22) - bit - probability) * coder.rates[count] >> 16
    return probability << 10 | min(count + 1, MAX_COUNT)


cdef inline int64_t code_signed(Coder* coder, int64_t value) noexcept nogil:
    """Code a signed integer: a zero flag, and then the value if it is not zero."""
    return 0 if code_bit(coder, 0, value == 0) else code_nonzero(coder, value)


cdef inline int64_t code_nonzero(Coder* coder, int64_t value) noexcept nogil:
    """Code a nonzero integer within ±2**27: its sign, then its magnitude in unary, with an escape if large."""
    cdef int64_t size = 1, wanted = magnitude(value), rest = wanted - (MAX_UNARY - 1)
    cdef int negative, length = 0
    negative = code_bit(coder, 1, value < 0)
    while size < MAX_UNARY and code_bit(coder, 2 + negative if size == 1 else min(size + 2, 14), wanted > size):
        size += 1
    if size == MAX_UNARY:
        while length < 26 and code_bit(coder, 15, rest >> length > 1):
            length += 1
        size += (1 << length) - 1 + code_plain(coder, length, rest)
    return -size if negative else size
