"""The criteria as cvxpy expressions: their one definition.

Every criterion is a *level* in Gy. A level to be lowered is convex in the dose, and one to be
raised is concave. So `sign * level`, the *burden*, is always convex, and less is always better.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Literal

import cvxpy as cp
import numpy as np

from pyradplan_bao.fmo.arrays import Floats, Rows

Kind = Literal["extreme", "geud", "soft_min", "tail", "custom"]
CustomExpression = Callable[[cp.Expression, Floats], cp.Expression]


@dataclass(frozen=True, eq=False)
class Criterion:
    """A convex function of some rows of the dose.

    `extreme` is the maximum or the minimum; a mean is the extreme of one row that holds the mean.
    `soft_min` is the uniform dose with the same LTCP, which cannot overflow as LTCP does. `tail`
    is the dose at a volume, optimised through the mean dose of the tail beyond it.
    """

    key: Hashable  # equal for the same function
    kind: Kind
    sign: int  # +1 to lower the level, -1 to raise it
    rows: Rows
    volumes: Floats  # sum to 1
    parameter: float = 0.0  # gEUD's a, LTCP's alpha, or the tail's share of the volume
    custom: CustomExpression | None = None

    def expression(self, dose: cp.Expression, present_dose: Floats) -> cp.Expression:
        """Return the burden. `present_dose` only gives a tail's threshold its starting value."""
        doses, volumes, parameter = dose[self.rows], self.volumes, self.parameter
        if self.custom is not None:
            return self.custom(doses, volumes)
        if self.kind == "extreme":
            return cp.max(doses) if self.sign > 0 else -cp.min(doses)
        if self.kind == "geud":
            return self.sign * cp.pnorm(cp.multiply(volumes ** (1 / parameter), doses), parameter)
        if self.kind == "soft_min":
            return cp.log_sum_exp(np.log(volumes) - parameter * doses) / parameter
        threshold = cp.Variable(value=self.burden(present_dose))
        return threshold + volumes @ cp.pos(self.sign * doses - threshold) / parameter

    def burden(self, dose: Floats) -> float:
        """Return the burden of a dose; for a tail, of the true dose at that volume."""
        if self.kind != "tail":
            own = replace(self, rows=np.arange(len(self.rows)))
            return float(
                own.expression(cp.Constant(np.maximum(dose[self.rows], 1e-9)), dose).value
            )
        hot_first = np.argsort(-dose[self.rows], kind="stable")
        hot_share = self.parameter if self.sign > 0 else 1 - self.parameter
        last = int(np.searchsorted(np.cumsum(self.volumes[hot_first]), hot_share - 1e-9))
        return self.sign * float(dose[self.rows[hot_first[min(last, len(hot_first) - 1)]]])

    def pinned(self, dose: Floats) -> "Criterion":
        """Replace a tail by the extreme of the voxels that this dose leaves outside it.

        That is convex too, never below the true burden, and equal to it at this dose but for one
        voxel, which is kept in hand so that interpolating DVH tools agree.
        """
        if self.kind != "tail":
            return self
        worst_first = np.argsort(-self.sign * dose[self.rows], kind="stable")
        exempt_share = self.parameter * (1 - 1 / len(self.rows))
        kept = np.sort(worst_first[np.cumsum(self.volumes[worst_first]) > exempt_share + 1e-12])
        return replace(self, kind="extreme", rows=self.rows[kept], volumes=self.volumes[kept])
