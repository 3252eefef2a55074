"""A mean tail dose: a weighted sum of hinges max(0, w_i), with w affine.

Each hinge gets an unknown u_i of its own, with the inequalities w_i - u_i <= 0 and -u_i <= 0;
the last inequality bounds the weighted sum of u. The u are eliminated voxel by voxel, so the
Newton system keeps its size.
"""

import numpy as np

from pyradplan_bao.fmo.arrays import Floats
from pyradplan_bao.fmo.newton.blocks import Block, Point, scalar_terms
from pyradplan_bao.fmo.newton.parse import Form
from pyradplan_bao.fmo.newton.system import System


class HingeSum(Block):
    def __init__(self, form: Form, weight: float, start: Point, margin: float) -> None:
        assert form.atom is not None
        assert form.atom.argument.rows is not None
        self._form, self._argument = form, form.atom.argument
        self.rows = form.atom.argument.rows
        self._shares = form.factor * form.atom.parameter
        self._inner_terms, self._outer_terms = scalar_terms(self._argument), scalar_terms(form)
        self.weight = np.append(np.ones(2 * len(self.rows)), weight)
        self._excess = np.maximum(self._inner(start) + self._argument.offset, 0) + margin

    def _inner(self, point: Point) -> Floats:
        scalars, coefficients = self._inner_terms
        dose_part = self._argument.scale * point.outputs[self.rows]
        return dose_part + coefficients @ point.outputs[scalars]

    def _outer(self, point: Point) -> float:
        scalars, coefficients = self._outer_terms
        return float(coefficients @ point.outputs[scalars])

    def _lift(self, system: System, inner: Floats, outer: float) -> Floats:
        gradient = system.lift(self.rows, self._argument.scale * inner)
        gradient += inner.sum() * system.lift(*self._inner_terms)
        return gradient + outer * system.lift(*self._outer_terms)

    def _split(self, vector: Floats) -> tuple[Floats, Floats, float]:
        count = len(self.rows)
        return vector[:count], vector[count:-1], float(vector[-1])

    def _stack(self, inner: Floats, excess: Floats, outer: float) -> Floats:
        return np.concatenate([inner - excess, -excess, [self._shares @ excess + outer]])

    def evaluate(self, point: Point) -> None:
        inner = self._inner(point) + self._argument.offset
        self.values = self._stack(inner, self._excess, self._outer(point) + self._form.offset)

    def add_curvature(self, system: System) -> None:
        self._above, floor, total = self._split(self.multiplier / self.slack)
        self._own = self._above + floor
        self._coupling = 1 / (1 / total + np.sum(self._shares**2 / self._own))
        stiffness = self._above * floor / self._own
        system.add_rows(self.rows, stiffness * self._argument.scale**2)
        scalar_part = system.lift(*self._inner_terms)
        dose_part = system.lift(self.rows, stiffness * self._argument.scale)
        system.add_outer(1.0, 2 * dose_part + stiffness.sum() * scalar_part, scalar_part)
        reduced_gradient = self._lift(system, self._shares * self._above / self._own, 1.0)
        system.add_outer(self._coupling, reduced_gradient)

    def gradient(self, system: System, factors: Floats) -> Floats:
        above, _, total = self._split(factors)
        return self._lift(system, above, total)

    def _solve_excess(self, inner_step: Floats, outer_step: float) -> tuple[Floats, float]:
        """Return the step of u, and the change that it brings to the last multiplier."""
        free_step = (self._excess_pull + self._above * inner_step) / self._own
        reaction = self._coupling * (self._shares @ free_step + outer_step)
        return free_step - self._shares * reaction / self._own, reaction

    def _factors(self, target: Floats) -> tuple[Floats, float]:
        factors = (target + self.multiplier * self.residual) / self.slack
        above, floor, total = self._split(factors)
        self._excess_pull = above + floor - self._shares * total
        return above, total

    def pull(self, system: System, target: Floats) -> Floats:
        above, total = self._factors(target)
        excess_step, reaction = self._solve_excess(np.zeros(len(above)), 0.0)
        return self._lift(system, above - self._above * excess_step, total + reaction)

    def steps(self, step: Point, target: Floats) -> tuple[Floats, Floats]:
        self._factors(target)
        return super().steps(step, target)

    def change(self, step: Point) -> Floats:
        inner, outer = self._inner(step), self._outer(step)
        self._excess_step, _ = self._solve_excess(inner, outer)
        return self._stack(inner, self._excess_step, outer)

    def advance(self, step: Point, target: Floats, length: float) -> None:
        self.steps(step, target)  # other directions were tried since this one
        self._excess = self._excess + length * self._excess_step
