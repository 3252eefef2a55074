"""Search on a function of your own, then plan its best angles against a wish-list.

This function is a toy: it wants beams far apart, and none from below the couch. Any function of
the angles will do, such as pyRadPlan's own optimizer: `pyradplan_bao.HostObjective(ct, cst, pln)`.

Add --small for a coarse run that takes seconds.
"""

import sys

import numpy as np
from pyRadPlan import PhotonPlan, load_tg119

import pyradplan_bao


def crowding(gantry_angles):
    """Lower is better. Beams repel each other, and gantry 180 repels them like three more."""
    sources = np.exp(1j * np.radians(gantry_angles))
    first, second = np.triu_indices(len(sources), 1)
    between = np.sum(1 / (0.1 + np.abs(sources[first] - sources[second])))
    return between + 3 * np.sum(1 / (0.1 + np.abs(sources + 1)))


ct, cst = load_tg119()
pln = PhotonPlan(machine="Generic", prop_stf={"bixel_width": 10})
num_beams = 5
if "--small" in sys.argv:
    num_beams, pln.prop_stf["bixel_width"] = 2, 20
    pln.prop_dose_calc = {"dose_grid": {"resolution": {"x": 10, "y": 10, "z": 10}}}

# So cheap a function is not worth sending to other processes.
result = pyradplan_bao.select_beams(
    ct, cst, pln, "tg119", num_beams=num_beams, evaluate=crowding, workers=1
)

summary = result.summary
print("Gantry angles:", summary.plan.gantry_angles)
print(
    f"Crowding {crowding(summary.plan.gantry_angles):.4f}, in {summary.evaluations.custom} calls"
)
print(f"Wish-list score {summary.plan.score:.4f}; equispaced beams {summary.equispaced.score:.4f}")
