"""Dose-volume histograms and statistics, on the voxels that the optimizer saw."""

import math

import numpy as np
from numpy.typing import NDArray

from pyradplan_bao.report.plans import PlanKey, plans_of
from pyradplan_bao.result import Result

STATISTICS = ("D95", "D50", "D2", "Mean", "Max")


class Dvh:
    """The doses of one structure's equally large voxels."""

    def __init__(self, doses_gy: NDArray[np.float64]) -> None:
        # The host's kernel convolution leaves rounding noise just below zero.
        self._rising_gy = np.sort(np.maximum(doses_gy, 0), axis=None)

    @property
    def max_gy(self) -> float:
        return float(self._rising_gy[-1])

    def dose_gy(self, percent: float) -> float:
        """Return the lowest dose among the hottest `percent` of the voxels, not interpolated."""
        hottest = math.ceil(len(self._rising_gy) * (percent / 100 - 1e-9))
        return float(self._rising_gy[-max(hottest, 1)])

    def volume_percent(self, levels_gy: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the share of the voxels that get each level or more."""
        return 100 * (1 - np.searchsorted(self._rising_gy, levels_gy) / len(self._rising_gy))

    def statistics_gy(self) -> tuple[float, ...]:
        """Return the values of `STATISTICS`."""
        return (*map(self.dose_gy, (95, 50, 2)), float(self._rising_gy.mean()), self.max_gy)


def dvhs_of(result: Result) -> dict[str, dict[PlanKey, Dvh]]:
    """Return each structure's DVH in each plan, targets first."""
    doses_gy = {key: plan.dose_gy.ravel() for key, plan in plans_of(result).items()}
    structures = sorted(result.case.structures.items(), key=lambda item: not item[1].is_target)
    return {
        name: {key: Dvh(dose_gy[structure.dose_voxels]) for key, dose_gy in doses_gy.items()}
        for name, structure in structures
    }
