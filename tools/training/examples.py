"""Contour maps of known ground, with the faults of real ones, as the network's cues and the answers to them."""

import warnings
from dataclasses import replace

import numpy as np
from scipy import ndimage
from terrain import SIDE, log_uniform, noise, piece_of, simulated

from contourtools import ContourtoolsError, Grid, rasterise, trace_contours
from contourtools.contours import Polylines
from contourtools.surface.dem.cues import Window
from contourtools.surface.dem.estimates import Estimates
from contourtools.surface.survey import Survey

SIMULATED_SHARE = 0.3


def example(dems, seed, simulated_share=SIMULATED_SHARE):
    """Rows, columns and layers: the cues, then the truth and the band's ends, above the plate and in band heights."""
    random = np.random.default_rng(seed)
    sizes = np.array([dem.size for dem in dems]) ** 0.25
    while True:
        real = random.random() >= simulated_share
        ground = piece_of(dems[random.choice(len(dems), p=sizes / sizes.sum())], random) if real else simulated(random)
        try:
            with warnings.catch_warnings(action="ignore"):
                truth, grid = _mapped(ground * random.choice([1, -1], p=[0.93, 0.07]), random)
                if grid is not None:
                    return _layers(Estimates.of(Survey.of(grid)), truth)
        except ContourtoolsError:
            continue


def _layers(estimates, truth):
    window = Window.of(estimates)
    answers = [(heights - window.held) / window.unit for heights in (truth, estimates.bands.low, estimates.bands.high)]
    return np.dstack([*window.cues(), *np.clip(answers, -3, 3)]).astype(np.float16)


def _mapped(ground, random):
    """The ground in intervals, and a map of it."""
    if random.random() < 0.3:  # as a cartographer sees it
        ground = ndimage.gaussian_filter(ground, random.uniform(0.6, 2), mode="nearest")
    spacing = log_uniform(random, 2.7, 20) if random.random() < 0.93 else random.uniform(20, 45)
    truth = (ground - ground.min()) / (np.hypot(*np.gradient(ground)).mean() * spacing) + random.random()
    drawn = truth
    if random.random() < 0.1:  # generalised
        drawn = ndimage.gaussian_filter(truth, random.uniform(0.5, 1.5), mode="nearest")
    if random.random() < 0.07:  # drawn with a shaky hand
        shake = [random.uniform(0.1, 0.4) * noise(random, truth.shape, 1.5, longest=12) for _ in range(2)]
        drawn = ndimage.map_coordinates(drawn, np.indices(truth.shape) + shake, order=1, mode="nearest")
    contours = trace_contours(Grid(drawn), interval=1)
    if len(np.unique(contours.heights)) < 2:
        return truth, None
    if random.random() < 0.12:
        contours = _broken(contours, random)
    if random.random() < 0.15:
        contours = replace(contours, spots=_spots(truth, random))
    grid = rasterise(contours, like=Grid(truth))
    return truth, Grid(grid.values, interval=1) if random.random() < 0.12 else grid


def _broken(contours, random):
    """With gaps, as for labels and buildings, and without the smallest rings."""
    gaps = noise(random, (SIDE + 1, SIDE + 1), 3, longest=random.uniform(15, 50)) > random.uniform(1.4, 2.4)
    pieces, least = [], random.choice([2, 8, 16])
    for height, line in zip(contours.heights, contours.lines, strict=True):
        hidden = gaps[tuple(line.astype(int).T)] & (random.random() < 0.6)
        parts = np.split(line, np.flatnonzero(hidden))
        pieces += [(height, part) for part in parts if len(part) >= max(least, 3)]
    heights, lines = zip(*pieces, strict=True) if pieces else ((), ())
    return replace(contours, lines=Polylines.of(list(lines)), heights=np.array(heights), flags=np.empty(0))


def _spots(truth, random):
    """Some of the summits, and a few points anywhere."""
    summits = (truth == ndimage.maximum_filter(truth, 21)) & (random.random(truth.shape) < 0.6)
    rows, columns = np.nonzero(summits | (random.random(truth.shape) < 2e-4))
    return np.column_stack([columns + 0.5, len(truth) - rows - 0.5, truth[rows, columns]])
