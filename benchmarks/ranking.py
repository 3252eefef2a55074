"""How well the search's estimate ranks beam sets, and how scipy's global optimizers fare on it.

python benchmarks/ranking.py CASE [CASE ...]
"""

import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
from scipy import optimize, stats

from pyradplan_bao.adapters.host import quiet_host
from pyradplan_bao.pipeline.options import Options
from pyradplan_bao.pipeline.prepare import from_files
from pyradplan_bao.pipeline.selection import search
from pyradplan_bao.pipeline.session import Session
from pyradplan_bao.pipeline.watch import Watch
from pyradplan_bao.search import BeamSet, Request, Rules, beam_set, equispaced

NUM_BEAMS = 7
RIVALS: dict[str, Callable[..., object]] = {
    "differential_evolution": lambda f, box: optimize.differential_evolution(
        f, box, seed=0, tol=0, polish=False
    ),
    "dual_annealing": lambda f, box: optimize.dual_annealing(f, box, seed=0, no_local_search=True),
}


class BudgetSpentError(Exception):
    pass


def correlation(session: Session, beam_sets: list[BeamSet]) -> float:
    estimates = [session.bench.estimate(Request(beams)).value for beams in beam_sets]
    scores = [judgement.score for judgement in session.judge(beam_sets, Watch())]
    return stats.spearmanr(estimates, scores).statistic


def best_of_rival(session: Session, name: str, evaluations: int) -> float:
    """Give it whole degrees, as we use, and count each distinct beam set once, as we do."""
    values: dict[BeamSet, float] = {}

    def estimate(angles: np.ndarray) -> float:
        beams = beam_set((float(angle), 0.0) for angle in set(np.round(angles) % 360))
        if beams not in values:
            if len(values) == evaluations:
                raise BudgetSpentError
            values[beams] = session.bench.estimate(Request(beams)).value
        return values[beams]

    with suppress(BudgetSpentError):
        RIVALS[name](estimate, [(0, 360)] * NUM_BEAMS)
    return min(values.values())


def measure(case: str) -> list[str]:
    rng, options = np.random.default_rng(0), Options(num_beams=NUM_BEAMS)
    varied = [
        beam_set((float(angle), 0.0) for angle in rng.choice(360, NUM_BEAMS, replace=False))
        for _ in range(20)
    ]
    with Session(*from_files(case), options) as session:
        found = search(session, options, Rules(), Watch(), [equispaced(NUM_BEAMS)])
        good = [beams for beams, _ in found.region_bests[:10]]
        # From a cold start, as the rivals' values are: a chain of warm starts converges further.
        ours = session.bench.estimate(Request(found.beams)).value
        rivals = [best_of_rival(session, name, found.evaluations) for name in RIVALS]
        correlations = [f"{correlation(session, sets):.2f}" for sets in (varied, good)]
    values = [f"{value:.4f}" for value in (ours, *rivals)]
    return [Path(case).name, *correlations, str(found.evaluations), *values]


if __name__ == "__main__":
    header = ["case", "20 varied sets", "10 good sets", "evaluations", "multistart", *RIVALS]
    print("|", " | ".join(header), "|\n|" + " --- |" * len(header))
    with quiet_host():
        for argument in sys.argv[1:]:
            print("|", " | ".join(measure(argument)), "|", flush=True)
