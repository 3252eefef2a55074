"""scipy's global optimizers on the search's estimate, with as many evaluations as multistart.

python benchmarks/rivals.py [--journal STUDY/journal] CASE [CASE ...]
"""

import argparse
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
from default_search import NUM_BEAMS, default_search, read_cases
from scipy import optimize

from pyradplan_bao.pipeline.session import Session
from pyradplan_bao.search import BeamSet, Request, beam_set

RIVALS: dict[str, Callable[..., object]] = {
    "differential_evolution": lambda f, box: optimize.differential_evolution(
        f, box, seed=0, tol=0, polish=False
    ),
    "dual_annealing": lambda f, box: optimize.dual_annealing(f, box, seed=0, no_local_search=True),
}
HEADER = ["case", "evaluations", "multistart", *RIVALS]


class BudgetSpentError(Exception):
    pass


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


def measure(case: str, journal: Path | None, workers: int | None) -> list[str]:
    with default_search(case, journal, workers) as (session, found):
        # From a cold start, as the rivals' values are: a chain of warm starts converges further.
        ours = session.bench.estimate(Request(found.beams)).value
        rivals = [best_of_rival(session, name, found.evaluations) for name in RIVALS]
    return [Path(case).name, str(found.evaluations), *(f"{v:.4f}" for v in (ours, *rivals))]


if __name__ == "__main__":
    arguments = read_cases(argparse.ArgumentParser(description=__doc__))
    print("|", " | ".join(HEADER), "|\n|" + " --- |" * len(HEADER))
    for name in arguments.cases:
        print(
            "|", " | ".join(measure(name, arguments.journal, arguments.workers)), "|", flush=True
        )
