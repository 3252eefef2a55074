"""Values and derivatives of the smooth atoms. A Hessian is a diagonal minus an outer product."""

from dataclasses import dataclass

import numpy as np

from pyradplan_bao.fmo.arrays import Floats
from pyradplan_bao.fmo.newton.parse import Atom

_SMALLEST_DOSE_GY = 1e-12


@dataclass(frozen=True)
class Derivatives:
    """The Hessian is diag(diagonal) - outer * gradient gradient'."""

    value: float
    gradient: Floats
    diagonal: Floats
    outer: float


def derivatives(atom: Atom, argument: Floats) -> Derivatives:
    """Differentiate with respect to the argument. Outside the domain the value is infinite."""
    if atom.kind == "log_sum_exp":
        terms = np.exp(argument - argument.max())
        shares = terms / terms.sum()
        return Derivatives(float(argument.max() + np.log(terms.sum())), shares, shares, 1.0)
    if atom.kind == "pnorm":
        p, doses = atom.parameter, np.maximum(argument, _SMALLEST_DOSE_GY)
        pivot = doses.max() if p > 0 else doses.min()  # keeps the powers at or below 1
        terms = (doses / pivot) ** p
        norm = float(pivot * terms.sum() ** (1 / p))
        gradient = norm * terms / terms.sum() / doses
        return Derivatives(norm, gradient, (p - 1) * gradient / doses, (p - 1) / norm)
    if atom.kind == "exp":
        value = np.exp(np.minimum(argument, 300))
        return Derivatives(float(value[0]), value, value, 0.0)
    if argument[0] <= 0:
        return Derivatives(np.inf, argument, argument, 0.0)
    return Derivatives(float(1 / argument[0]), -(argument**-2), 2 * argument**-3, 0.0)
