"""docs/paper.md says what its kept points say, and they are what the receivers measure."""

import runpy
from pathlib import Path

import pytest

import uwnet
from uwnet.studies.paper.curves import LEVEL
from uwnet.studies.paper.plans import FULL, STUDIES, stored_effort
from uwnet.studies.paper.points import POINTS_FILE, read_points
from uwnet.studies.paper.walk import goals_of

DOCS = Path(__file__).parents[3] / "docs"
KEPT = DOCS / "figures/paper"


def test_the_tables_of_the_page_follow_from_the_kept_points():
    made = runpy.run_path(str(DOCS / "figures/paper.py"))["page"]()
    assert (DOCS / "paper.md").read_text("utf-8") == made, "run python docs/figures/paper.py"


def test_the_points_are_those_of_the_plain_command():
    assert stored_effort(KEPT) == FULL
    assert read_points(KEPT / POINTS_FILE).keys() <= goals_of(STUDIES, FULL.step_db).keys()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:chain.relays")
def test_each_detector_still_loses_the_bits_that_are_kept():
    """If not, the page describes another receiver or channel, and the run must be made again."""
    by_detector = {
        (dict(curve)["receiver.reading"], dict(curve)["receiver.detector"]): (curve, points[3])
        for curve, points in read_points(KEPT / POINTS_FILE).items()
        if 3 in points
    }
    assert by_detector
    for curve, point in by_detector.values():
        changes = [f"{key}={value}" for key, value in {**dict(curve), LEVEL: 3}.items()]
        found = uwnet.link(overrides=changes, frames=point.frames, workers=1)
        # In the 20 iterations of `ep`, rounding alone moves the BER of lost frames by up to 7%.
        slack = 0.15 if dict(curve)["receiver.detector"] == "ep" else 0.02
        assert found["ber"] == pytest.approx(point.ber, rel=slack), changes
