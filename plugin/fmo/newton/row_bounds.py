"""Maxima and minima: a linear inequality for each voxel, of which a working set is in use."""

import numpy as np

from pyradplan_bao.fmo.arrays import Floats, Rows
from pyradplan_bao.fmo.newton.blocks import Block, Point
from pyradplan_bao.fmo.newton.parse import Form
from pyradplan_bao.fmo.newton.system import System

ADMITTED_WITHIN_GY = 2.0
WATCHED_WITHIN_GY = 30.0
FIRST_WITHIN_GY = 3.0
FIRST_AT_MOST = 1500  # of each maximum
FIRST_AT_LEAST = 60  # of each maximum, however far from their bound


class RowBounds(Block):
    """Every `max` atom of a problem, as one block."""

    def __init__(self, forms: list[Form], num_rows: int, outputs: Floats) -> None:
        self._num_rows = num_rows
        self._coefficients = np.zeros((len(forms), len(outputs) - num_rows))
        rows, scales, offsets = [np.zeros(0, np.int64)], [np.zeros(0)], [np.zeros(0)]
        for group, form in enumerate(forms):
            assert form.atom is not None
            assert form.atom.argument.rows is not None
            rows.append(form.atom.argument.rows)
            scales.append(form.factor * form.atom.argument.scale)
            offsets.append(form.factor * form.atom.argument.offset + form.offset)
            for output, coefficient in form.scalars.items():
                self._coefficients[group, output - num_rows] = coefficient
        self.all_rows = np.concatenate(rows)
        self._all_scales, self._all_offsets = np.concatenate(scales), np.concatenate(offsets)
        self._all_groups = np.repeat(np.arange(len(forms)), [len(r) for r in rows[1:]])
        self.watched_rows = self.all_rows
        self._set_members(self._first_members(self._all_values(outputs)))

    def admit_near(self, outputs: Floats, mu: float, least_slack: float) -> None:
        """Admit the inequalities near or past their bound. None leaves again: that would cycle."""
        values = self._all_values(outputs)
        near = values > -ADMITTED_WITHIN_GY
        near[self._members] = False
        slack = np.maximum(np.abs(values[near]), least_slack)
        self.slack = np.concatenate([self.slack, slack])
        self.multiplier = np.concatenate([self.multiplier, mu / slack])
        self._set_members(np.concatenate([self._members, np.flatnonzero(near)]))
        self.watched_rows = self.all_rows[values > -WATCHED_WITHIN_GY]

    def _all_values(self, outputs: Floats) -> Floats:
        shifts = self._coefficients @ outputs[self._num_rows :]
        own = self._all_scales * outputs[self.all_rows] + self._all_offsets
        return own + shifts[self._all_groups]

    def _first_members(self, values: Floats) -> Rows:
        chosen = np.zeros(len(values), bool)
        for group in range(len(self._coefficients)):
            members = np.flatnonzero(self._all_groups == group)
            members = members[np.argsort(-values[members], kind="stable")]
            near = members[values[members] > -FIRST_WITHIN_GY]
            chosen[members[:FIRST_AT_LEAST]] = True
            chosen[near[:: 1 + len(near) // FIRST_AT_MOST]] = True
        return np.flatnonzero(chosen)

    def _set_members(self, members: Rows) -> None:
        self._members = members
        self.rows, self.groups = self.all_rows[members], self._all_groups[members]
        self._scales, self._offsets = self._all_scales[members], self._all_offsets[members]
        self.weight = np.ones(len(members))

    def group_sums(self, values: Floats) -> Floats:
        return np.bincount(self.groups, values, len(self._coefficients)).astype(float)

    def evaluate(self, point: Point) -> None:
        self.values = self.change(point) + self._offsets

    def change(self, step: Point) -> Floats:
        shifts = self._coefficients @ step.outputs[self._num_rows :]
        return self._scales * step.outputs[self.rows] + shifts[self.groups]

    def gradient(self, system: System, factors: Floats) -> Floats:
        gradient = system.lift(self.rows, self._scales * factors)
        gradient[system.operator.num_beamlets :] += self.group_sums(factors) @ self._coefficients
        return gradient

    def add_curvature(self, system: System) -> None:
        stiffness = self.multiplier / self.slack
        system.add_rows(self.rows, stiffness * self._scales**2)
        for group in np.flatnonzero(self._coefficients.any(axis=1)):
            member = self.groups == group
            scalar_part = np.zeros(system.size)
            scalar_part[system.operator.num_beamlets :] = self._coefficients[group]
            dose_part = system.lift(self.rows[member], (stiffness * self._scales)[member])
            system.add_outer(
                1.0, 2 * dose_part + stiffness[member].sum() * scalar_part, scalar_part
            )
