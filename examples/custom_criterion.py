"""Add a cvxpy criterion of your own to a wish-list: the core's mean dose in excess of 10 Gy.

Add --small for a coarse run that takes seconds.
"""

import sys

import cvxpy as cp
from pyRadPlan import PhotonPlan, load_tg119

import pyradplan_bao


def mean_excess(dose, volumes):
    return volumes @ cp.pos(dose - 10)


ct, cst = load_tg119()
pln = PhotonPlan(machine="Generic", prop_stf={"bixel_width": 10})
gantry_angles = [0, 51, 103, 154, 206, 257, 309]
if "--small" in sys.argv:
    gantry_angles, pln.prop_stf["bixel_width"] = [0, 120, 240], 20
    pln.prop_dose_calc = {"dose_grid": {"resolution": {"x": 10, "y": 10, "z": 10}}}

# With a limit it is a hard constraint; with a goal it would be an objective.
criterion = pyradplan_bao.CustomCriterion("Core", "mean excess over 10 Gy", mean_excess, limit=2)
result = pyradplan_bao.plan_beams(ct, cst, pln, "tg119", gantry_angles, criteria=[criterion])

plan = result.summary.plan
for row in [*plan.constraints, *plan.objectives]:
    print(f"{row.structure} {row.label}: {row.value:.2f} {row.unit}")
