import math

import pytest
from search.landscapes import gantry, recording, wells

from pyradplan_bao.search import Rules, SearchError, StopSearch, from_function, iterative


@pytest.mark.parametrize("grid_deg", [10, 5, 1])
def test_finds_separate_wells_with_full_sets_on_the_grid(grid_deg):
    box = recording(wells([20, 110, 250]))
    result = iterative(box, 3, grid_deg=grid_deg)
    assert gantry(result.beams) == [20, 110, 250]
    assert len({r.beams for r in box.requests}) == result.evaluations <= 3 * 360 / grid_deg
    assert all(len(set(r.beams)) == 3 for r in box.requests)
    assert all(angle % grid_deg == 0 for r in box.requests for angle in gantry(r.beams))


def test_rounds_keep_their_beams_and_start_warm():
    box = recording(wells([15, 60, 140, 230, 300]))
    result = iterative(box, 5)
    assert [label for _, label, _ in result.history] == [f"beam {k}" for k in range(1, 6)]
    for kept, batch in enumerate(box.batches):
        assert len(set.intersection(*(set(r.beams) for r in batch))) >= kept
        assert all((r.warm is not None) == (kept > 0) for r in batch)


def test_a_candidate_replaces_only_its_nearest_placeholder():
    box = recording(sum)
    iterative(box, 4, grid_deg=10)
    first_round = [gantry(r.beams) for r in box.batches[0]]
    assert first_round[:2] == [[0, 90, 180, 270], [10, 90, 180, 270]]
    assert [0, 50, 180, 270] in first_round
    assert len(first_round) == 36 - 3


def test_nothing_feasible():
    result = iterative(from_function(lambda _: math.inf), 3)
    assert (result.value, len(result.beams)) == (math.inf, 3)


def test_a_stop_returns_a_full_set():
    box = recording(wells([20, 110, 250]))

    def one_round(requests):
        if box.batches:
            raise StopSearch("stopped")
        return box(requests)

    result = iterative(one_round, 3)
    assert (result.status, result.evaluations, len(result.beams)) == ("stopped", 70, 3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rules": Rules(fixed=[(90, 30)])}, "coplanar"),
        ({"grid_deg": 0}, "grid"),
        ({"grid_deg": 180}, "Too few directions"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(SearchError, match=message):
        iterative(from_function(sum), 3, **settings)
