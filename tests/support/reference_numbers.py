"""The part of the reference decoder that reads a tile of numbers in version 2, as docs/compressed-format.md has it.

Each quantity is a float32, or an array of them: Python's own numbers take that type when they meet one.
"""

import bisect
from collections import defaultdict
from functools import reduce
from importlib.resources import files
from operator import add
from types import SimpleNamespace

import numpy as np

UP = [0, 1, 1, 1, 0, 2, 1, 1, 2, 2, 2, 2, 0, 3, 1, 1, 3, 3, 2, 2, 3, 3, 0, 4]
RIGHT = [-1, 0, -1, 1, -2, 0, -2, 2, -1, 1, -2, 2, -3, 0, -3, 3, -1, 1, -3, 3, -2, 2, -4, 0]
ERROR_WEIGHTS = [6, 6, 3, 3, 2, 2, 2, 2, 2, 2]
W, N, NW, NE, WW, NN, WNW, ENE, NNW = range(9)
SLOTS = 2**24 - 8256

real = np.float32
ZERO, EPSILON = real(0), real(1 / 64)
NODATA = SimpleNamespace(number=0, first_error=ZERO, error=ZERO, roughness=ZERO, mean_errors=np.zeros(2, real))


def clamp(x, n):
    return min(max(x, type(x)(-n)), type(x)(n))


def total(terms):
    return reduce(add, terms)


def log(x):
    return real(int(x.view(np.int32)) - 127 * 2**23) / 2**23


def power(x):
    return np.int32(int(x * 2**23) + 127 * 2**23).view(real)


def inverse_root(x):
    return (127 * 2**23 + (127 * 2**23 - x.view(np.int32) >> 1)).view(real)


class Lanes:
    def __init__(self, fields, count):
        self.fields = fields
        self.p_relief = 8192
        self.states = [self.word() << 32 | self.word() for _ in range(count)]

    def word(self):
        return int.from_bytes(self.fields.read(4), "little")

    def take(self, lane, start, width, bits):
        state = width * (self.states[lane] >> bits) + self.states[lane] % 2**bits - start
        self.states[lane] = state if state >= 2**31 else state << 32 | self.word()

    def plain(self, lane, bits):
        value = self.states[lane] % 2**bits
        self.take(lane, value, 1, bits)
        return value

    def is_flat(self):
        flat = self.states[0] % 65536 >= self.p_relief
        self.take(0, *((self.p_relief, 65536 - self.p_relief) if flat else (0, self.p_relief)), 16)
        self.p_relief += -(self.p_relief >> 6) if flat else 65536 - self.p_relief >> 6
        return flat


class Network:
    def __init__(self):
        stored = files("contourtools.compression").joinpath("network.txt").read_text()
        self.weights = np.loadtxt(stored.splitlines(), real) / 4096
        self.squares = np.zeros_like(self.weights)
        self.updates = 0

    def run(self, inputs):
        hidden = np.maximum(total(row * x for row, x in zip(self.weights[:32], inputs, strict=True)), 0)
        hidden[0] = 1
        return hidden, total(column * x for column, x in zip(self.weights[32:].T, hidden, strict=True))

    def gradient(self, cell):
        output_gradients = cell.output_gradients()
        back = total(row * grad for row, grad in zip(self.weights[32:], output_gradients, strict=True)) * (
            cell.hidden > 0
        )
        return np.vstack([np.outer(cell.inputs, back), np.outer(output_gradients, cell.hidden)])

    def learn(self, cells):
        gradient = total(map(self.gradient, cells))
        self.updates += 1
        rate = real(0.0004) + real(0.004) * 500 / real(500 + self.updates)
        self.squares += max(1 / real(self.updates), real(0.005)) * (gradient * gradient + 0.0001 - self.squares)
        self.weights += rate * gradient * inverse_root(self.squares)


class Cell:
    def __init__(self, near, last, weights):
        self.known = [other is not NODATA for other in near]
        self.base = next((other.number for other in near[:4] if other is not NODATA), last.number)
        self.rises = [0 if other is NODATA else other.number - self.base for other in near]
        self.near = near
        self.correction = ZERO
        self.make_guess(near, last, weights)

    def edge_guess(self):
        known, rises = self.known, self.rises
        if known[W] and known[N] and known[NW]:
            return rises[N] - rises[NW]
        if known[W] and known[WW]:
            return -rises[WW]
        return 2 * rises[N] - rises[NN] if known[N] and known[NN] else 0

    def make_guess(self, near, last, weights):
        if all(self.known):
            sums = total(pair * real(rise) for pair, rise in zip(weights.T, self.rises[1:], strict=True))
            self.predictions = sums.clip(-(2**26), 2**26)
        else:
            self.predictions = np.full(2, self.edge_guess(), real)
        share = 1 / (sum(self.known[i] for i in (W, N, ENE)) + EPSILON)
        self.roughness = (total(near[i].roughness for i in (W, N, ENE)) + EPSILON * last.roughness) * share
        self.mean_errors = (total(near[i].mean_errors for i in (W, N, ENE)) + EPSILON) * share
        odds = min(max(self.mean_errors[1] / self.mean_errors[0], EPSILON), real(64))
        for _ in range(3):
            odds *= odds
        self.blend = 1 / (1 + odds)
        self.gap = self.predictions[1] - self.predictions[0]
        self.guess = self.predictions[0] + self.blend * self.gap
        errors = total([EPSILON * self.roughness, *(ERROR_WEIGHTS[i] * abs(near[i].error) for i in range(10))])
        total_weight = EPSILON + sum(ERROR_WEIGHTS[i] * self.known[i] for i in range(10))
        self.scale = (errors / total_weight + self.roughness) / 2 + 0.3

    def compute_inputs(self, near):
        n, nw, ne, ww, nn, wnw, _, nnw = map(real, self.rises[1:9])
        guess, scale, unit = self.guess, self.scale, 1 / self.scale
        slope = abs(nw) + abs(n - nw) + abs(ne - n) + abs(ww) + abs(n - nn)
        bend = abs(nw + ne - n - n) + abs(nn - n - nnw + nw) + abs(nnw - nw - nw) + abs(wnw - ww - nw)
        limited = [
            *(other.first_error * (0.75 / scale) for other in near[:10]),
            self.gap * (0.75 / scale),
            2 * self.blend - 1,
            *(x * (5 / (slope + 6 * scale)) for x in (guess, guess - n, ne - n, n - nw)),
            (n - nw - guess) * unit / 2,
            *(x * unit / 4 for x in (ww + guess, n + n - nn - guess, nw + ne - n - n)),
            log(scale) / 2 - 0.5,
        ]
        pairs = (W, NW), (N, NW), (N, NE), (W, WW), (N, NN), (W, N)
        return [
            *(clamp(x, 3) for x in limited),
            log(slope * unit + 0.5) / 2 - 1.5,
            log(bend * unit + 0.5) - 2.5,
            log(self.roughness * unit + 0.25) * 2,
            *(self.rises[one] == self.rises[other] for one, other in pairs),
            not all(self.known),
            1,
        ]

    def build_mixture(self, outputs):
        flat = self.known[W] and self.known[N] and self.rises[N] == 0
        self.shift = 0 if flat else max(int(self.scale).bit_length() - 8, 0)
        self.whole = int(self.guess)
        rises = [*self.rises[:4], self.rises[N] - self.rises[NW]]
        self.spikes = [min(max((rise - self.whole >> self.shift) + 4096, 0), 8191) for rise in rises]
        parts = np.array([1, *(power(clamp(output, 16)) for output in outputs[4:10])], real)
        self.mix = parts * (1 / total(parts))
        common = outputs[10] * self.inputs[0] + outputs[11] * self.inputs[16]
        moves = (outputs[:2] + common).clip(-64, 64) * self.scale
        self.means = (self.guess - real(self.whole) + 0.5 + moves) / 2**self.shift
        self.size = self.scale / 2**self.shift
        self.sharpness = np.array([power(-clamp(output, 8)) for output in outputs[2:4]]) / self.size
        self.correction = total(self.mix[:2] * moves) / total(self.mix[:2])

    def edge(self, bin):
        """Return each bell's CDF, density and moment at the lower edge of a bin."""
        distance = ((bin - 4096 - self.means) * self.sharpness).clip(-24, 24)
        a = abs(distance)
        root = 1 / (1 + a * (1 / 4 + a * (3 / 64 + a * (5 / 128))))
        tail = (root * root) * (root * root) / 2
        density = 4 * tail * root * (1 / 4 + a * (3 / 32 + a * (15 / 128)))
        return np.where(distance >= 0, 1 - tail, tail), density, density * distance

    def start(self, bin):
        if bin in (0, 8192):
            return bin * 2048
        spiked = total(share * (spike < bin) for share, spike in zip(self.mix[2:], self.spikes, strict=True))
        return int((total(self.mix[:2] * self.edge(bin)[0]) + spiked) * SLOTS) + bin

    def read(self, lanes, lane, network):
        self.inputs = np.array(self.compute_inputs(self.near), real)
        self.hidden, outputs = network.run(self.inputs)
        self.build_mixture(outputs)
        self.bin = bisect.bisect_right(range(8192), lanes.states[lane] % 2**24, key=self.start) - 1
        self.width = self.start(self.bin + 1) - self.start(self.bin)
        lanes.take(lane, self.start(self.bin), self.width, 24)
        if self.bin in (0, 8191):
            return clamp(lanes.plain(lane, 27) - 2**25, 2**25)
        return clamp(self.base + self.whole + (self.bin - 4096 << self.shift) + lanes.plain(lane, self.shift), 2**25)

    def memory(self, number):
        rise = real(number - self.base)
        error = clamp(rise - self.guess - self.correction, 2**26)
        return SimpleNamespace(
            number=number,
            first_error=rise - self.guess,
            error=error,
            roughness=self.roughness + 0.2 * (max(abs(error), EPSILON) - self.roughness),
            mean_errors=self.mean_errors
            + 0.15 * (np.maximum(abs(rise - self.predictions), EPSILON) - self.mean_errors),
        )

    def output_gradients(self):
        odds = SLOTS / real(self.width)
        scaled_mix = self.mix[:2] * odds
        lower, upper = self.edge(self.bin), self.edge(self.bin + 1)
        means = scaled_mix * (lower[1] - upper[1]) * self.sharpness * self.size
        output_gradients = [
            *means,
            *scaled_mix * (lower[2] - upper[2]),
            (scaled_mix * (upper[0] - lower[0]) - self.mix[:2])[1],
            *self.mix[2:] * (odds * (np.array(self.spikes) == self.bin) - 1),
            *total(means) * self.inputs[[0, 16]],
        ]
        return np.array(output_gradients).clip(-6, 6) + 192 - 192


def batches(cells, known):
    """Yield each batch, as the lane and the (row, column) of its known cells."""
    fronts = defaultdict(list)
    for r, c in cells:
        if known[r, c]:
            fronts[c + 4 * r].append((r, c))
    for _, front in sorted(fronts.items()):
        while front:
            batch = [(r - front[0][0], (r, c)) for r, c in front if r - front[0][0] < 32]
            front = front[len(batch) :]
            yield batch


def decode_tile(fields, cells, known):
    places = fields.count()
    weights = np.array([fields.integer() / 2**places for _ in range(46)], real).reshape(2, 23)
    height, width = np.ptp(cells, axis=0) + 1
    lanes = Lanes(fields, min(height, (width + 3) // 4, 32))
    network, memory, last = Network(), {}, defaultdict(lambda: NODATA)
    count = 0
    for batch in batches(cells, known):
        coded = []
        for _, (r, c) in batch:
            near = [memory.get((r - up, c + right), NODATA) for up, right in zip(UP, RIGHT, strict=True)]
            coded.append(Cell(near, last[r], weights))
        flat = all(cell.guess == 0 and cell.mean_errors[0] < 1 / 8 for cell in coded) and lanes.is_flat()
        for (lane, (r, c)), cell in zip(batch, coded, strict=True):
            memory[r, c] = last[r] = cell.memory(cell.base if flat else cell.read(lanes, lane, network))
        count += not flat
        if not flat and (count <= 1024 or count % 9 == 0):
            network.learn(coded)
    assert set(lanes.states) == {2**31} and not fields.read()
    return {place: cell.number for place, cell in memory.items()}
