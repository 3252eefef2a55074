"""A case's wish-list, laid out on every voxel or on the search's sample."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pyradplan_bao.adapters.case import Case
from pyradplan_bao.adapters.sampling import VoxelSampler, neighbours_together
from pyradplan_bao.fmo.custom import CustomCriterion
from pyradplan_bao.fmo.layout import Layout, Purpose, Region, build_layout


def full_layout(case: Case, criteria: Sequence[CustomCriterion] = ()) -> Layout:
    def region_of(name: str, _: Purpose) -> Region:
        voxels = case.structures[name].dose_voxels
        return Region(voxels, np.full(len(voxels), case.dose_grid.voxel_cc))

    arrange = partial(neighbours_together, case.dose_grid)
    return build_layout(case.wishlist, region_of, criteria, arrange)


def sampled_layout(case: Case, seed: int, criteria: Sequence[CustomCriterion] = ()) -> Layout:
    sampler = VoxelSampler(case, seed)

    def region_of(name: str, purpose: Purpose) -> Region:
        if purpose == "mean":
            return Region(*sampler.for_mean(name))
        return Region(*sampler.for_shape(name, hot_spots_only=purpose == "extreme"))

    arrange = partial(neighbours_together, case.dose_grid)
    return build_layout(case.wishlist, region_of, criteria, arrange)
