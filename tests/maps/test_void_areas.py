import io

import numpy as np
import pytest
from support.map_files import box, dlg, read_bytes

from contourtools import Role, check_contours, mic, rasterise, read, read_contours, write

PIT, ISLAND = box(300, 300, 700, 700), box(400, 400, 450, 450)
EDGES = [([(20, 208)], edge) for edge in (PIT[2:4], PIT[:3][::-1], ISLAND, PIT[3:])]
LINES = [(10, [(100, 0), (100, 1000)]), (20, [(500, 0), (500, 300)]), (20, [(500, 700), (500, 1000)])]
CONTOURS = [([(20, 200), (24, height)], line) for height, line in [*LINES, (30, [(900, 0), (900, 1000)])]]


def test_a_void_area_is_filled_unless_it_is_kept():
    contours = read_bytes(dlg(CONTOURS + EDGES))
    expected = np.zeros((100, 100), bool)
    expected[30:70, 30:70], expected[55:60, 40:45] = True, False
    kept = rasterise(contours, cell=10, keep_void_areas=True)
    np.testing.assert_array_equal(np.isnan(mic(kept).values), expected & (kept.roles != Role.OBSERVED))
    assert np.isfinite(mic(rasterise(contours, cell=10)).values).all()


def test_contours_may_end_at_a_void_area_in_a_stream_too():
    write(rasterise(read_bytes(dlg(CONTOURS + EDGES)), cell=10), stream := io.BytesIO())
    assert not check_contours(read(io.BytesIO(stream.getvalue())))
    assert [fault.kind for fault in check_contours(read_bytes(dlg(CONTOURS)))] == ["dangle"] * 2


@pytest.mark.parametrize(("quad", "areas"), [("billerica", 4), ("westford", 12)])
def test_the_quarries_of_a_real_quad(data, quad, areas):
    from scipy import ndimage

    contours = read_contours(data / f"contours/sdts-{quad}-ma")
    filled, kept = (rasterise(contours, keep_void_areas=keep).roles for keep in (False, True))
    labels, _ = ndimage.label(filled != kept, np.ones((3, 3)))
    assert areas - 1 <= np.count_nonzero(np.bincount(labels.ravel())[1:] > 9) <= areas  # two of Westford's touch
