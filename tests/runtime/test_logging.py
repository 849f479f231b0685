"""The library's messages reach the standard logger, unless they are redirected or captured."""

import logging

from contourtools import Grid, regrid
from contourtools.core.feedback import capture_log, is_verbose, log, redirect_log, set_verbose


def test_choices_go_to_the_standard_logger(caplog):
    with caplog.at_level(logging.INFO, "contourtools"):
        regrid(Grid([[1, 2], [3, 4]]), cell=2)
    assert caplog.messages == ["resampling 2 x 2 cells onto 1 x 1"]


def test_captured_messages_are_not_displayed_and_the_level_is_restored():
    displayed = []
    with redirect_log(displayed.append):
        set_verbose(False)
        with capture_log() as captured:
            log.info("100% captured")
        assert not is_verbose()
        log.info("hidden")
        log.error("displayed")
    assert (captured, displayed) == (["100% captured"], ["displayed"])
