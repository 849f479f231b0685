"""Training terrain: samples of real DEMs at many scales, and simulated landscapes."""

import numpy as np
from numpy.random import Generator
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

from contourtools import Grid
from contourtools.core.arrays import Array, Mask
from contourtools.hydrology.flow import Flow

SIDE = 160  # cells


def log_uniform(random: Generator, low: float, high: float) -> float:
    """Draw a number whose logarithm is uniformly distributed."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def make_noise(random: Generator, shape: tuple[int, ...], roughness: float, longest: float = np.inf) -> Array:
    """Return a random field of variance 1, whose amplitude falls as the frequency to the power of `roughness`."""
    frequency = np.hypot(*np.meshgrid(np.fft.fftfreq(2 * shape[0]), np.fft.rfftfreq(2 * shape[1]), indexing="ij"))
    amplitude = np.hypot(frequency, max(1 / longest, 0.5 / max(shape))) ** -roughness
    field = np.fft.irfft2(amplitude * (random.normal(size=(*amplitude.shape, 2)) @ [1, 1j]))[: shape[0], : shape[1]]
    return (field - field.mean()) / field.std()


def sample_dem(dem: Array, random: Generator) -> Array | None:
    """Cut a random square from a DEM, possibly coarsened, or rotated and magnified.

    Return None if the square has nodata or is mostly flat.
    """
    step = random.choice([1, 1, 1, 2, 2, 3, 4])
    if SIDE * step > min(dem.shape):
        step = 1
    magnified = (step == 1 and random.random() < 0.35) or min(dem.shape) < SIDE
    side = min(int(SIDE * 1.45 / log_uniform(random, 1.1, 4)), *dem.shape) if magnified else SIDE * step
    top, left = (random.integers(count - side + 1) for count in dem.shape)
    piece = dem[top : top + side, left : left + side].astype(float)
    if np.isnan(piece).any() or np.mean(np.diff(piece) == 0) > 0.5:
        return None
    return _rotate_randomly(piece, random) if magnified else piece.reshape(SIDE, step, SIDE, step).mean((1, 3))


def simulate_terrain(random: Generator) -> Array:
    """Return a square of simulated terrain, of a random kind."""
    kinds = [_simulate_erosion, _simulate_hummocks, _simulate_landforms]
    return kinds[random.choice(len(kinds), p=[0.5, 0.25, 0.25])](random)


def _rotate_randomly(piece: Array, random: Generator, warp: float = 0.0) -> Array:
    """Rotate a square by a random angle, and resample its middle to SIDE cells, with an optional random warp."""
    angle, (y, x) = random.uniform(0, np.pi / 2), np.mgrid[-1 : 1 : SIDE * 1j, -1 : 1 : SIDE * 1j]
    cos, sin = np.cos(angle), np.sin(angle)
    coordinates = (np.array([cos * y + sin * x, cos * x - sin * y]) / (cos + sin) + 1) * (len(piece) - 1) / 2
    coordinates += [warp * make_noise(random, (SIDE, SIDE), 3, longest=25) for _ in coordinates] if warp else 0
    return ndimage.map_coordinates(piece, coordinates, order=3, mode="reflect")


def _simulate_erosion(random: Generator) -> Array:
    """Simulate rivers in balance with uplift, whose slope falls with drainage area, between rounded hills."""
    side = int(log_uniform(random, 70, 140))
    y = np.linspace(0, 1, side)[:, None]
    heights = make_noise(random, (side, side), 1.3) + random.uniform(0, 8) * y
    walls = np.pad(np.zeros((side - 1, side - 2)), [(0, 1), (1, 1)], constant_values=1e4)  # open to the north
    softness, concavity = np.exp(0.25 * make_noise(random, (side, side), 2)), random.uniform(0.3, 0.7)
    for _ in range(5):
        flow = Flow(Grid(walls + ndimage.gaussian_filter(heights, 1) + random.normal(0, 0.02, heights.shape)))
        rise, below = (
            np.where(flow.is_nodata, 0, np.pad(softness, 1).ravel() * flow.counts**-concavity),
            flow.receivers,
        )
        for _ in range(10):
            rise, below = rise + rise[below], below[below]
        heights = np.pad(flow.to_grid_array(rise)[:-1, 1:-1].astype(float), [(0, 1), (1, 1)], "edge")
    threshold = log_uniform(random, 30, 300)
    channels = flow.to_grid_array(flow.counts) > threshold
    hills = _diffuse_hillslopes(heights, channels, log_uniform(random, 0.7, 5) * threshold ** (-concavity - 0.5))
    banks = ndimage.distance_transform_edt(~channels) * threshold**-concavity
    ground = hills + random.choice([0, 0, 1, 3]) * banks
    if random.random() < 0.3:  # valley floors of alluvium
        trend = ndimage.gaussian_filter(ground, 12)
        ground = np.maximum(ground, trend - random.uniform(0.7, 2) * (ground - trend).std())
    ground = _rotate_randomly(
        ndimage.gaussian_filter(ground, random.uniform(0.4, 0.9)), random, warp=random.uniform(0.3, 0.7)
    )
    texture = make_noise(random, ground.shape, random.uniform(1, 2), longest=30)
    return ground + texture * log_uniform(random, 0.01, 0.2) * np.hypot(*np.gradient(ground)).mean()


def _diffuse_hillslopes(heights: Array, channels: Mask, uplift: float) -> Array:
    """Round the hills by soil creep: solve Poisson's equation, with the channels fixed."""
    steps = sparse.eye(len(heights) - 1, len(heights), 1) - sparse.eye(len(heights) - 1, len(heights))
    fixed = 1e3 * channels.ravel() + 1e-4
    system = sparse.kronsum(steps.T @ steps, steps.T @ steps) + sparse.diags(fixed)
    return spsolve(system.tocsc(), fixed * heights.ravel() + uplift).reshape(heights.shape)


def _simulate_hummocks(random: Generator) -> Array:
    """Simulate rolling terrain, sometimes with ponds in its depressions."""
    ground = make_noise(random, (SIDE, SIDE), random.uniform(2.3, 4), longest=log_uniform(random, 40, 400))
    if random.random() < 0.5:
        flow = Flow(Grid(ground))
        basins, count = ndimage.label(flow.to_grid_array(flow.filled) > flow.grid.values)
        for basin in (basins == number for number in range(1, min(count, 30) + 1)):
            ground[basin] = np.maximum(ground[basin], np.quantile(ground[basin], random.uniform(0, 0.9)))
        ground += 0.003 * make_noise(random, ground.shape, 1)
    return ground


def _simulate_landforms(random: Generator) -> Array:
    """Simulate cones, domes and bowls on a tilted plain."""
    y, x = np.mgrid[:SIDE, :SIDE] / SIDE
    ground = random.normal(0, 1) * x + log_uniform(random, 0.001, 0.05) * make_noise(random, x.shape, 2.5)
    for _ in range(random.integers(1, 6)):
        radii = np.hypot(x - random.random(), (y - random.random()) * log_uniform(random, 0.6, 1.6))
        radii /= random.uniform(0.1, 0.5)
        ground += random.normal(0.4, 0.6) * (
            np.exp(-(radii**2)) if random.random() < 0.7 else -np.hypot(radii, 0.1) / 2
        )
    return ground
