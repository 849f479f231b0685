"""A slow decoder that follows docs/compressed-format.md line by line, and shares no code with the real one.

It shows that the specification is complete, and that its arithmetic alone gives the values. It trusts its input.
"""

import bisect
import contextlib
import io
import itertools
import zlib
from collections import defaultdict
from fractions import Fraction

import numpy as np

from support import reference_numbers
from support.reference_numbers import RIGHT, UP

ERROR_WEIGHTS = [6, 6, 3, 3] + [2] * 6 + [1] * 14
SIDES, CORNERS = [(0, -1), (0, 1), (-1, 0), (1, 0)], [(-1, 1), (1, -1), (-1, -1), (1, 1)]
BIASES = [(0, 0), (-10, 4), (4, -10), (-4, -4)]
FAR = [(2 * r, 2 * c) for r, c in SIDES]

_POWERS = itertools.accumulate(range(3071), lambda power, _: power * 4278222805 >> 32, initial=2**32)
_RISING = [2**48 // (2**32 + power) for power in _POWERS]
SQUASH = [65536 - p for p in _RISING[:0:-1]] + _RISING
STRETCH = [bisect.bisect_left(SQUASH, 16 * i + 8) - 3071 for i in range(4096)]
length = int.bit_length


def clamp(x, n):
    return min(max(x, -n), n)


def level(x):
    shift = max(length(x) - 3, 0)
    return 4 * shift + (x >> shift)


def coarse(x):
    return min(level(x) >> 1, 31)


def sign(x):
    return (x > 0) + 2 * (x < 0)


def dot(xs, ys):
    return sum(x * y for x, y in zip(xs, ys, strict=True))


class Fields(io.BytesIO):
    version = None

    def count(self):
        byte = self.read(1)[0]
        return byte if byte < 128 else byte - 128 + 128 * self.count()

    def integer(self):
        n = self.count()
        return -(n + 1) // 2 if n % 2 else n // 2

    def blob(self):
        return self.read(self.count())


class Exhausted(Exception):
    pass


class Decoder:
    def __init__(self, data, version):
        self.version = version
        self.data, self.taken, self.low, self.high = data, 4, 0, 2**32 - 1
        self.window = int.from_bytes(data[:4])
        self.counters, self.weights = defaultdict(lambda: [2**21, 0]), defaultdict(lambda: [18000] * 4)

    def at(self, p):
        if self.taken > len(self.data):
            raise Exhausted
        middle = self.low + ((self.high - self.low) * p >> 16)
        bit = int(self.window <= middle)
        self.low, self.high = (self.low, middle) if bit else (middle + 1, self.high)
        while self.low >> 24 == self.high >> 24:
            self.low, self.high = self.low * 256 % 2**32, self.high * 256 % 2**32 + 255
            self.window = self.window * 256 % 2**32 + int.from_bytes(self.data[self.taken : self.taken + 1])
            self.taken += 1
        return bit

    def plain(self, n):
        return sum(self.at(32768) << place for place in reversed(range(n)))

    def choose(self, mixer, *contexts):
        assert mixer < 64 and max(contexts) < 1024
        self.mixer, self.contexts = mixer, contexts

    def bit(self, decision):
        counters = [self.counters[model, context, decision] for model, context in enumerate(self.contexts)]
        weights, logits = self.weights[self.mixer, decision], [STRETCH[q >> 10] for q, _ in counters]
        p = SQUASH[3071 + clamp(dot(weights, logits) >> 16, 3071)]
        bit = self.at(p)
        for i, counter in enumerate(counters):
            weights[i] = clamp(weights[i] + ((65536 * bit - p) * logits[i] + 32768 >> 16), 2**20)
            self.update_counter(counter, bit)
        return bit

    def unmixed(self, context, decision):
        assert context < 1024
        counter = self.counters["unmixed", context, decision]
        bit = self.at(counter[0] >> 6 | 1)
        self.update_counter(counter, bit)
        return bit

    @staticmethod
    def update_counter(counter, bit):
        q, n = counter
        counter[:] = q + (((2**22 - 1) * bit - q) * (65536 // (n + 2)) >> 16), min(n + 1, 1023)

    def signed(self):
        return 0 if self.bit(0) else self.nonzero()

    def nonzero(self):
        negative, size, n = self.bit(1), 1, 0
        while size < 14 and self.bit(2 + negative if size == 1 else min(size + 2, 14)):
            size += 1
        if size == 14:
            while n < 26 and self.bit(15):
                n += 1
            size = 13 + 2**n + self.plain(n)
        return -size if negative else size


def layer(fields, shape, decode_tile):
    """Decode a tiled layer, as a dictionary keyed by (row, column)."""
    height, width, result = fields.count(), fields.count(), {}
    for top, left in itertools.product(range(0, shape[0], height), range(0, shape[1], width)):
        cells = itertools.product(range(top, min(top + height, shape[0])), range(left, min(left + width, shape[1])))
        result |= decode_tile(fields.blob(), list(cells))
    return result


def decode_arithmetic_layer(fields, shape, decode_tile):
    def decode_blob(blob, cells):
        decoder = Decoder(blob, fields.version)
        result = decode_tile(decoder, cells)
        assert decoder.taken == len(blob)
        return result

    return layer(fields, shape, decode_blob)


def decode_nodata_tile(decoder, cells):
    known = {}

    def k(up, first, last):
        return sum(known.get((r - up, c + right), 0) << last - right for right in range(first, last + 1))

    top, left = cells[0]
    for r, c in cells:
        if c == left:
            repeated = decoder.version > 1 and r > top and decoder.unmixed(0, 1)
        if repeated:
            known[r, c] = known[r - 1, c]
            continue
        west = k(0, -1, -1)
        if decoder.version > 1 and (k(2, -2, 2), k(1, -3, 3), k(0, -3, -1)) == (31 * west, 127 * west, 7 * west):
            known[r, c] = west ^ decoder.unmixed(west, 0)
            continue
        decoder.choose(
            0,
            2 * k(1, -1, 1) + k(0, -1, -1),
            128 * k(2, -1, 1) + 4 * k(1, -2, 2) + k(0, -2, -1),
            8 * k(1, -3, 3) + k(0, -3, -1),
            32 * k(2, -2, 2) + 4 * k(1, -1, 1) + k(0, -2, -1),
        )
        known[r, c] = decoder.bit(0)
    return known


def edge_guess(near, known, last):
    for cells, weights in [((0, 1, 2), (1, 1, -1)), ((0, 4), (2, -1)), ((1, 5), (2, -1))]:
        if all(known[i] for i in cells):
            return dot([near[i] for i in cells], weights)
    return next(itertools.compress(near, known), last)


def read_number(decoder, near, guess, spread, slope, surrounded):
    w, n, nw, ne, ww, nn = near[:6]
    centre = guess + 8 >> 4
    mirror, shift = -1 if guess < 16 * centre else 1, max(length(spread) - 8, 0)
    s, fraction = level(spread >> shift), 0 if shift else abs(guess - 16 * centre)
    bend = abs(nw - 2 * n + ne) + abs(w + n - nw - centre) + abs(ww - 2 * w + centre) + abs(nn - 2 * n + centre)
    west, north = (clamp(mirror * (x - centre) >> shift, 2) + 2 for x in (w, n))
    decoder.choose(
        s >> 2,
        2 * (9 * s + fraction) + surrounded,
        32 * (s >> 1) + coarse(slope >> shift),
        32 * (s >> 1) + coarse(bend >> shift),
        4 * (25 * (s >> 2) + 5 * west + north) + 2 * (w == nw) + (n == ne),
    )
    return clamp(centre + mirror * (decoder.signed() * 2**shift + decoder.plain(shift) - (2**shift >> 1)), 2**25)


def decode_numbers_tile_v1(decoder, cells):
    weights = [decoder.plain(21) - 2**20 for _ in range(23)]
    learned, memory, spread, last = defaultdict(lambda: [0] * 16), {}, 0, 0
    for r, c in cells:
        places = [(r - up, c + right) for up, right in zip(UP, RIGHT, strict=True)]
        known = [place in memory for place in places]
        near, first_errors, abs_errors = zip(*(memory.get(place, (0, 0, 0)) for place in places), strict=True)
        w, n, nw, ne, ww, nn = near[:6]
        spread = 4 * dot(ERROR_WEIGHTS, abs_errors) // dot(ERROR_WEIGHTS, known) if any(known) else spread
        slope = abs(w - nw) + abs(n - nw) + abs(ne - n) + abs(w - ww) + abs(n - nn)
        if all(known):
            first = clamp(16 * w + (2048 + dot(weights, [x - w for x in near[1:]]) >> 12), 2**29)
            south, east = w - nw, n - nw
            rises = [
                clamp(x, spread >> 1) for x in (16 * south, 16 * east, 16 * (ne - n), first - 16 * w, first - 16 * n)
            ]
            features = [*first_errors[:10], *rises[:3], spread >> 2, *rises[3:]]
            steepness = min(max(length(16 * slope) - length(spread + 8), 0), 7)
            a, b = learned[level(spread) >> 1], learned[steepness, abs(south) > abs(east), south > 0, east > 0]
            guess = clamp(first + (2**19 + dot(a, features) + dot(b, features) >> 20), 2**29)
        else:
            guess = first = 16 * clamp(edge_guess(near, known, last), 2**25)
        last = read_number(decoder, near, guess, spread, slope, all(known))
        error = clamp(16 * last - guess, 2**26)
        memory[r, c] = last, clamp(16 * last - first, 2**26), abs(error)
        if all(known):
            gain = min(abs(error) * 2**32 // (256 + dot(features, features)), 2**24) * (-1 if error < 0 else 1)
            for row, (i, feature) in itertools.product((a, b), enumerate(features)):
                row[i] = clamp(row[i] + (gain * feature + 2**19 >> 20), 2**23)
    return {cell: number for cell, (number, _, _) in memory.items()}


def read_low_bits(decoder, width, match):
    decoder.choose(0, width, 0, 0, 0)
    if match is not None and (decoder.unmixed(width, 6) if decoder.version > 1 else decoder.bit(0)):
        return match
    bits = 0
    for place in reversed(range(width)):
        hint = 1 + (match >> place & 1) if match is not None and match >> place + 1 == bits else 0
        context = 32 * (width - 1) + place
        decoder.choose(1, context, 2 * place + (bits == 0), 3 * place + hint, 0)
        bits = 2 * bits + (decoder.unmixed(context, 2 * hint + (bits == 0)) if decoder.version > 1 else decoder.bit(1))
    return bits


def decode_low_bits_tile(decoder, cells, numbers):
    low_bits = {}
    for r, c in cells:
        width = 24 - length(abs(numbers[r, c])) if numbers[r, c] else 32
        matches = (
            low_bits[cell] for cell in [(r, c - 1), (r - 1, c)] if cell in low_bits and numbers[cell] == numbers[r, c]
        )
        low_bits[r, c] = read_low_bits(decoder, width, next(matches, None)) if width > 0 else 0
    return low_bits


def decode_corrections_tile(decoder, cells, known, surface, stride):
    corrections, heat, inside, shift = defaultdict(int), defaultdict(int), set(cells), length(stride)
    for r, c in cells:
        heat[r, c] = 31 * (heat[r, c - 1] + heat[r - 1, c + 1]) >> 6
        if known[r, c]:
            w, e, n, s = (surface[(r + i, c + j) if (r + i, c + j) in inside else (r, c)] for i, j in SIDES)
            across, along = 8 * (w + e - 2 * surface[r, c]) >> shift, 8 * (n + s - 2 * surface[r, c]) >> shift
            slope, bend = 8 * (abs(e - w) + abs(s - n)) >> shift, abs(across) + abs(along)
            decoder.choose(
                0,
                9 * sign(corrections[r, c - 1]) + 3 * sign(corrections[r - 1, c]) + sign(corrections[r - 1, c + 1]),
                32 * coarse(slope) + coarse(bend),
                31 * (clamp(across, 15) + 15) + clamp(along, 15) + 15,
                level(heat[r, c]),
            )
            context = 32 * (level(heat[r, c]) >> 2) + (min(level(2 * bend + slope), 63) >> 2)
            if decoder.version == 1:
                corrections[r, c] = decoder.signed()
            elif decoder.unmixed(context, (corrections[r, c - 1] != 0) + 2 * (corrections[r - 1, c] != 0)):
                corrections[r, c] = decoder.nonzero()
            heat[r, c] += 256 * (corrections[r, c] != 0)
    return {cell: corrections[cell] for cell in cells}


class Band:
    def __init__(self, depth, orientation, inner, outer):
        self.depth, self.orientation, self.active = depth, orientation, 0
        self.top, self.left = inner[0] if orientation & 2 else 0, inner[1] if orientation & 1 else 0
        self.rows = outer[0] - inner[0] if orientation & 2 else inner[0]
        self.columns = outer[1] - inner[1] if orientation & 1 else inner[1]
        self.found, self.activity, self.visited = defaultdict(int), defaultdict(int), {}

    def size(self, r, c, steps=((0, 0),)):
        return sum(abs(self.found[r + i, c + j]) for i, j in steps)

    def sum_activity(self, r, c, count):
        return sum(self.activity[r, c + i] for i in range(count))

    def is_fine(self, decoder):
        return decoder.version > 1 and self.depth < 2

    def read_bit(self, decoder, r, c, plane, decision):
        if self.is_fine(decoder):
            near = 6 * self.size(r, c, SIDES) + 2 * self.size(r, c, CORNERS) + self.parent.size(r >> 1, c >> 1)
            return decoder.unmixed(64 * self.depth + min(level(near >> plane), 63), decision)
        across, along, corners, far = (self.size(r, c, s) >> plane for s in (SIDES[:2], SIDES[2:], CORNERS, FAR))
        parents = 3 * self.parent.size(r >> 1, c >> 1) + self.parent.size(r >> 1, c >> 1, SIDES) >> plane
        siblings = 2 * sum(band.size(r, c) for band in self.siblings) + self.siblings[0].size(r, c, SIDES) >> plane
        near, turned = 2 * (across + along) + corners + far, 256 * self.orientation
        decoder.choose(
            4 * self.orientation + min(length(near), 3),
            64 * self.depth + min(level(2 * near + siblings + (parents >> 1)), 63),
            turned + 32 * min(length(across), 7) + 4 * min(length(along), 7) + min(length(corners), 3),
            32 * coarse(near) + coarse(parents),
            turned + 16 * min(coarse(near), 15) + min(coarse(siblings), 15),
        )
        return decoder.bit(decision)

    def visit(self, decoder, r, c, plane, decision=0):
        if found := self.found[r, c]:
            bit = self.read_bit(decoder, r, c, plane, min(abs(found) >> plane + 1, 3))
            self.found[r, c] += bit * (2**plane if found > 0 else -(2**plane))
        elif self.read_bit(decoder, r, c, plane, decision):
            self.found[r, c] = -(2**plane) if self.is_negative(decoder, r, c) else 2**plane
            for i, j in itertools.product((-1, 0, 1), repeat=2):
                self.activity[r + i, c + j] += 1 if i and j else 2
        self.visited[r, c] = plane

    def is_negative(self, decoder, r, c):
        kind = 81 * (3 * self.orientation + min(self.depth, 2))
        relatives = [0, self.parent.found[r >> 1, c >> 1], *(band.found[r, c] for band in self.siblings)]
        groups = [[self.found[r + i, c + j] for i, j in steps] for steps in (SIDES, FAR, CORNERS)]
        decoder.choose(
            self.orientation, *(kind + dot((27, 9, 3, 1), map(sign, group)) for group in [*groups, relatives])
        )
        return decoder.bit(4)

    def make_pass(self, decoder, plane, activity):
        for cell in itertools.product(range(self.rows), range(self.columns)):
            due = self.found[cell] if activity is None else not self.found[cell] and self.activity[cell] >= activity
            if due and self.visited.get(cell) != plane:
                self.visit(decoder, *cell, plane)

    def make_last_pass(self, decoder, plane):
        for r, c in itertools.product(range(self.rows), range(0, self.columns, 8)):
            if c % 64 == 0:
                skipped = (
                    self.is_fine(decoder)
                    and self.is_inactive_stretch(r, c)
                    and not decoder.unmixed(64 * self.depth, 15)
                )
            if skipped:
                continue
            flagged = c + 8 <= self.columns and not self.sum_activity(r, c, 8)
            if not flagged or self.has_any(decoder, r, c, plane):
                for i in range(min(8, self.columns - c)):
                    if self.visited.get((r, c + i)) != plane:
                        self.visit(decoder, r, c + i, plane, 7 + i if flagged else 0)
                        flagged = flagged and not self.found[r, c + i]

    def is_inactive_stretch(self, r, c):
        return (
            c + 64 <= self.columns
            and not self.sum_activity(r, c, 64)
            and not self.parent.sum_activity(r >> 1, c >> 1, 32)
        )

    def has_any(self, decoder, r, c, plane):
        around = self.sum_activity(r - 1, c, 8) + self.sum_activity(r + 1, c, 8)
        parents = self.parent.sum_activity(r >> 1, c >> 1, 4)
        siblings = sum(band.sum_activity(r, c, 8) for band in self.siblings)
        if self.is_fine(decoder):
            return decoder.unmixed(64 * self.depth + level(2 * around + 2 * parents + siblings), 6)
        around, parents, siblings = map(coarse, (around, parents, siblings))
        last = 128 * min(self.depth, 7) + 32 * self.orientation + plane
        decoder.choose(0, 32 * self.depth + around, 32 * parents + siblings, 32 * around + parents, last)
        return decoder.bit(6)


def build_bands(shapes):
    last = len(shapes) - 1
    bands = {(last, 0): Band(last, 0, shapes[-1], shapes[-1])}
    bands |= {(d, o): Band(d, o, shapes[d + 1], shapes[d]) for d in reversed(range(last)) for o in (1, 2, 3)}
    for (d, o), band in bands.items():
        band.parent = bands.get((d + 1, o), band)
        band.siblings = [bands[d, other] for other in (1, 2, 3) if other != o] if o else [band, band]
    return list(bands.values())


def read_planes(decoder, bands):
    for plane in reversed(range(30)):
        for i, band in enumerate(bands):
            decoder.choose(0, bands[i - 1].active if i else 0, 0, 0, 0)
            band.active = band.active or decoder.bit(5)
        active = [band for band in bands if band.active]
        for activity, band in itertools.product((6, 3, 1, None), active):
            band.make_pass(decoder, plane, activity)
        for band in active:
            band.make_last_pass(decoder, plane)


def invert_line(line):
    size, half = len(line), (len(line) + 1) // 2
    if size == 1:
        return line
    x = [(line[half + i // 2] * 75340 if i % 2 else line[i // 2] * 57008) + 32768 >> 16 for i in range(size)]
    for turn, factor in enumerate((29066, 57862, -3472, -103949)):
        for i in range(turn % 2, size, 2):
            x[i] -= (x[abs(i - 1)] + x[i + 1 if i + 1 < size else i - 1]) * factor + 32768 >> 16
    return x


def decode_surface(code, version, shape, mean, quantum):
    shapes = [shape]
    while max(shapes[-1]) > 4 and len(shapes) <= 10:
        shapes.append(tuple((side + 1) // 2 for side in shapes[-1]))
    bands, cells = build_bands(shapes), np.zeros(shape, object)
    with contextlib.suppress(Exhausted):
        read_planes(Decoder(code, version), bands)
    for band in bands:
        for (r, c), plane in band.visited.items():
            if found := band.found[r, c]:
                size = (32 * abs(found) + (13 if abs(found) == 2**plane else 15) * 2**plane) * quantum >> 5
                cells[band.top + r, band.left + c] = size if found > 0 else -size
                bias = (2**plane * quantum >> 6) * (1 if found > 0 else -1) if version > 1 else 0
                for i, j in SIDES:
                    if 0 <= r + i < band.rows and 0 <= c + j < band.columns and not band.found[r + i, c + j]:
                        cells[band.top + r + i, band.left + c + j] += BIASES[band.orientation][abs(i)] * bias
    for rows, columns in reversed(shapes[:-1]):
        for line in [*cells[:rows, :columns], *cells[:rows, :columns].T]:
            line[:] = invert_line(list(line))
    return {cell: (cells[cell] + 128 >> 8) + mean for cell in np.ndindex(shape)}


def float_bits(n, exponent):
    """Return the float32 bits of n * 2**exponent."""
    excess = length(abs(n)) - 24
    digits = round(Fraction(abs(n)) / Fraction(2) ** excess)  # ties go to even
    return (n < 0) << 31 | (exponent + excess + 149 << 23) + digits if n else 0


def decode_method(fields, known, shape):
    """Decode the method's fields, and return the 32 bits of each known cell."""

    def known_layer(tile, *guides):
        return decode_arithmetic_layer(
            fields, shape, lambda code, cells: tile(code, [c for c in cells if known[c]], *guides)
        )

    def numbers_layer():
        if fields.version == 1:
            return known_layer(decode_numbers_tile_v1)
        return layer(fields, shape, lambda blob, cells: reference_numbers.decode_tile(Fields(blob), cells, known))

    method = fields.count()
    if method == 2:
        size = fields.count()
        width = size if fields.version == 1 else min(size, 256)
        places = defaultdict(int, {divmod(rank, width): 1 for rank in range(size)})
        table = decode_method(fields, places, (-(-size // width), width))
        return {cell: table[divmod(rank, width)] for cell, rank in numbers_layer().items()}
    exponent, step = fields.integer(), fields.count()
    if method < 2:
        numbers = numbers_layer()
        low_bits = known_layer(decode_low_bits_tile, numbers) if method else {}
        return {cell: float_bits(n * step, exponent) | low_bits.get(cell, 0) for cell, n in numbers.items()}
    least, greatest, stride = fields.integer(), fields.integer(), fields.count() if method < 5 else None
    if method == 3:
        numbers = {cell: n * stride for cell, n in numbers_layer().items()}
    else:
        mean, quantum = fields.integer(), fields.count()
        numbers = decode_surface(fields.blob() if method == 4 else fields.read(), fields.version, shape, mean, quantum)
        numbers = {cell: min(max(n, least), greatest) for cell, n in numbers.items()}
    if method == 4:
        corrections = decode_arithmetic_layer(
            fields, shape, lambda *tile: decode_corrections_tile(*tile, known, numbers, stride)
        )
        numbers = {cell: n + corrections[cell] * stride for cell, n in numbers.items()}
    return {
        cell: float_bits(min(max(n, least), greatest) * step, exponent) for cell, n in numbers.items() if known[cell]
    }


def unwrap_content(data):
    file, content = Fields(data), b""
    assert file.read(4) == b"\x89CTZ"
    version = file.count()
    size, preamble = file.count(), data[: file.tell()]
    while len(content) < size:
        content += file.read(min(max(len(content) // 8, 256), 65536, size - len(content)))
        assert int.from_bytes(file.read(4), "little") == zlib.crc32(preamble + content)
    return version, content


def decode(data):
    """Decode a file's values, with NaN for nodata."""
    version, content = unwrap_content(data)
    fields = Fields(content)
    fields.version = version
    shape = fields.count(), fields.count()
    fields.read(32)
    for _ in range(4):
        fields.blob()
    known = decode_arithmetic_layer(fields, shape, decode_nodata_tile) if fields.count() else defaultdict(lambda: 1)
    values = np.full(shape, np.nan, np.float32)
    for cell, bits in decode_method(fields, known, shape).items():
        values.view(np.uint32)[cell] = bits
    assert not fields.read()
    return values
