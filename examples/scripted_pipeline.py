"""pyRadPlan's own pipeline on TG-119, with chosen beam angles and a wish-list plan.

Add --small for a coarse run that takes seconds.
"""

import sys

from pyRadPlan import (
    PhotonPlan,
    calc_dose_influence,
    fluence_optimization,
    generate_stf,
    load_tg119,
)

import pyradplan_bao  # registers multistartBAO and wishlist with pyRadPlan

ct, cst = load_tg119()
pln = PhotonPlan(machine="Generic")
pln.prop_stf = {
    "generator": "multistartBAO",
    "wishlist": "tg119",
    "num_beams": 7,
    "bixel_width": 10,
}
pln.prop_opt = {"problem": "wishlist", "wishlist": "tg119"}
if "--small" in sys.argv:
    pln.prop_stf |= {"num_beams": 2, "bixel_width": 20, "finalists": 1, "workers": 2}
    pln.prop_dose_calc = {"dose_grid": {"resolution": {"x": 10, "y": 10, "z": 10}}}

stf = generate_stf(ct, cst, pln)
dij = calc_dose_influence(ct, cst, stf, pln)
opt_info = {}
weights = fluence_optimization(ct, cst, stf, dij, pln, opt_info=opt_info)

summary = pyradplan_bao.result_for(stf).summary
print("Gantry angles:", [beam.gantry_angle for beam in stf.beams])
print(f"Score {summary.plan.score:.4f}; equispaced beams {summary.equispaced.score:.4f}")
for row in opt_info["result_info"]["constraints"] + opt_info["result_info"]["objectives"]:
    print(f"{row['structure']} {row['label']}: {row['value']:.2f} {row['unit']}")
dose_gy = dij.physical_dose.flat[0] @ weights
print(f"Highest dose: {dose_gy.max():.3f} Gy")
