"""How a fluence optimization can fail."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Conflict:
    """A hard constraint that cannot hold together with the others named beside it."""

    row: str
    excess_gy: float


class InfeasibleError(RuntimeError):
    """No fluence meets the hard constraints."""

    def __init__(self, conflicts: tuple[Conflict, ...], context: str = "") -> None:
        super().__init__(conflicts, context)  # so that it survives the trip from a worker
        self.conflicts = conflicts
        self.context = context

    def __str__(self) -> str:
        rows = "".join(f"\n  {c.row}: off by {c.excess_gy:.3g} Gy" for c in self.conflicts)
        apart_gy = sum(conflict.excess_gy for conflict in self.conflicts)
        apart = f", {apart_gy:.3g} Gy apart" if len(self.conflicts) == 2 else ""
        return (
            f"The hard constraints cannot all be met{self.context}. "
            f"These rows are in conflict{apart}; the closest compromise misses each:{rows}"
        )


class SolverError(RuntimeError):
    """A solver ended without a solution that can be trusted."""
