"""The Cohen-Daubechies-Feauveau 9/7 wavelet, by lifting in fixed point, scaled to be nearly orthonormal.

Each level works in place on the top left corner that the last one left, and puts the smooth half of each axis first.
"""

import numpy as np

from contourtools.core.arrays import Indices

_MOST_LEVELS = 10
# In 65536ths. The lifts go to the odd and to the even cells by turns.
_LIFTS = -103949, -3472, 57862, 29066
_EVEN_GAIN, _ODD_GAIN = 57008, 75340


def corners(shape: tuple[int, ...]) -> list[tuple[int, int]]:
    """The shape that each level works on, and last that of the smooth subband which remains."""
    shapes = [(shape[0], shape[1])]
    while max(shapes[-1]) > 4 and len(shapes) <= _MOST_LEVELS:
        shapes.append(((shapes[-1][0] + 1) // 2, (shapes[-1][1] + 1) // 2))
    return shapes


def analyse(cells: Indices) -> None:
    for rows, columns in corners(cells.shape)[:-1]:
        _split(cells[:rows, :columns])
        _split(cells[:rows, :columns].T)


def synthesise(cells: Indices) -> None:
    for rows, columns in reversed(corners(cells.shape)[:-1]):
        _merge(cells[:rows, :columns].T)
        _merge(cells[:rows, :columns])


def _split(cells: Indices) -> None:
    if len(cells) > 1:
        even, odd = cells[::2].copy("K"), cells[1::2].copy("K")
        for turn, lift in enumerate(_LIFTS):
            target = even if turn % 2 else odd
            target += _times(_beside(even, odd, turn), lift)
        cells[: len(even)], cells[len(even) :] = _over(even, _EVEN_GAIN), _over(odd, _ODD_GAIN)


def _merge(cells: Indices) -> None:
    if len(cells) > 1:
        half = (len(cells) + 1) // 2
        even, odd = _times(cells[:half].copy("K"), _EVEN_GAIN), _times(cells[half:].copy("K"), _ODD_GAIN)
        for turn, lift in reversed(list(enumerate(_LIFTS))):
            target = even if turn % 2 else odd
            target -= _times(_beside(even, odd, turn), lift)
        cells[::2], cells[1::2] = even, odd


def _beside(even: Indices, odd: Indices, turn: int) -> Indices:
    """For each cell that this turn lifts, the sum of the two beside it. The ends are mirrors."""
    source, sums, first = (odd, np.empty_like(even), 1) if turn % 2 else (even, np.empty_like(odd), 0)
    last = first + len(source) - 1
    np.add(source[:-1], source[1:], out=sums[first:last])
    sums[:first], sums[last:] = 2 * source[0], 2 * source[-1]
    return sums


def _times(cells: Indices, factor: int) -> Indices:
    """Multiply in place by a factor in 65536ths, and round."""
    cells *= factor
    cells += 32768
    cells >>= 16
    return cells


def _over(cells: Indices, factor: int) -> Indices:
    return ((cells << 16) + factor // 2) // factor
