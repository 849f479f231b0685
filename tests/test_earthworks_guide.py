import pytest

import contourtools as ct
from tools.make_sample_site import HEIGHT, SOUTH, UTM, WEST, WIDTH, true_volumes


def test_the_guides_volumes_are_within_one_percent_of_the_truth(samples):
    survey, design = (ct.read_contours(samples / name, crs=UTM) for name in ("site_survey.csv", "site_design.xml"))
    ground = ct.dem(ct.rasterise(survey, cell=1, bounds=(WEST, SOUTH, WEST + WIDTH, SOUTH + HEIGHT)))
    found = ct.volume(ct.difference(ct.dem(ct.rasterise(design, like=ground)), ground), threshold=0.1)
    assert (found["cut"], found["fill"]) == pytest.approx(true_volumes(), rel=0.01)
