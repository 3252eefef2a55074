"""Iterative BAO, the paper's rival: add one beam at a time from a grid."""

import math

from .beams import Beam, BeamSet, SearchError, describe, wrap
from .blackbox import Evaluate, Request
from .ledger import Ledger
from .results import OnProgress, SearchResult
from .rules import NO_RULES, Rules, count_free, open_directions


def iterative(
    evaluate: Evaluate,
    num_beams: int,
    *,
    grid_deg: float = 5,
    rules: Rules = NO_RULES,
    on_progress: OnProgress | None = None,
) -> SearchResult:
    """Choose coplanar beams one at a time, each the best on the grid given those before it.

    One or two beams cannot cover a target, so their own plans rank nothing. Each candidate is
    therefore judged in a full set, completed by placeholders spread into the largest gaps.
    The result is the best full set seen in any round.

    Parameters
    ----------
    evaluate, num_beams, rules, on_progress
        As for `multistart`.
    grid_deg
        The spacing of the candidate gantry angles, from 0.
    """
    if not 0.1 <= grid_deg <= 180:
        raise SearchError(f"The grid must be from 0.1 to 180 degrees, not {grid_deg}.")
    for beam in rules.fixed:
        if beam[1]:
            raise SearchError(
                f"The iterative method is coplanar and cannot keep the beam at {describe(beam)}. "
                "Use the multistart method."
            )
    num_free = count_free(num_beams, rules)
    angles = [index * grid_deg for index in range(math.ceil(360 / grid_deg - 1e-9))]
    grid = open_directions(angles, num_free, rules)
    ledger = Ledger(evaluate)
    chosen, winners = list(rules.fixed), []
    if not num_free:
        ledger.evaluate([Request(tuple(chosen))])

    while len(chosen) < num_beams and not ledger.interrupted:
        sets = {beam: _completed([*chosen, beam], num_beams, grid) for beam in grid}
        warm = ledger.states.get(ledger.best_beams)
        ledger.evaluate(Request(beams, warm, ledger.best_value) for beams in sets.values())
        ledger.keep_states(lambda _: False)
        # Among equals, as when all are infeasible, the beam furthest from the others wins.
        winner = min(grid, key=lambda beam: (ledger.value(sets[beam]), -_clearance(beam, chosen)))
        chosen.append(winner)
        grid.remove(winner)
        winners.append(sets[winner])
        ledger.note(f"beam {len(chosen)}", ledger.value(sets[winner]))
        if on_progress:
            rounds = 0 if ledger.interrupted else num_beams - len(chosen)
            on_progress(ledger.progress(rounds * len(grid), min(1, rounds)))
    return ledger.result(winners)


def _arc_deg(first: float, second: float) -> float:
    return round(abs((first - second + 180) % 360 - 180), 6)


def _clearance(beam: Beam, others: list[Beam]) -> float:
    return min((_arc_deg(beam[0], other[0]) for other in others), default=0.0)


def _completed(partial: list[Beam], num_beams: int, grid: list[Beam]) -> BeamSet:
    """Fill a set with the grid's beams, so that its largest gap is as small as can be."""
    angles = sorted(gantry for gantry, _ in partial)
    ends = [*angles[1:], angles[0]]
    gaps = [wrap(end - start) or 360.0 for start, end in zip(angles, ends, strict=True)]
    parts = [1] * len(gaps)
    for _ in range(num_beams - len(partial)):
        parts[max(range(len(gaps)), key=lambda index: gaps[index] / parts[index])] += 1
    beams = set(partial)
    for start, gap, count in zip(angles, gaps, parts, strict=True):
        for index in range(1, count):
            ideal = start + gap * index / count
            unused = (beam for beam in grid if beam not in beams)
            beams.add(min(unused, key=lambda beam: _arc_deg(beam[0], ideal)))
    return tuple(sorted(beams))
