"""scipy's global optimizers on the search's estimate, with as many evaluations as multistart.

python benchmarks/rivals.py [--journal STUDY/journal] CASE [CASE ...]
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from default_search import NUM_BEAMS, print_table
from scipy import optimize

from pyradplan_bao.pipeline.session import Session
from pyradplan_bao.search import BeamSet, Request, SearchResult, beam_set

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


def measure(session: Session, found: SearchResult, case: str) -> list[str]:
    # From a cold start, as the rivals' values are: a chain of warm starts converges further.
    ours = session.bench.estimate(Request(found.beams)).value
    rivals = [best_of_rival(session, name, found.evaluations) for name in RIVALS]
    return [case, str(found.evaluations), *(f"{v:.4f}" for v in (ours, *rivals))]


if __name__ == "__main__":
    print_table(__doc__, HEADER, measure)
