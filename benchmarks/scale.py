"""How a whole search's processor time and memory grow. Each job has a fresh process and one core.

python benchmarks/scale.py [--patient openkbp/pt_99]
"""

import argparse
import math
import resource
import time
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

import SimpleITK as sitk
from pyRadPlan import CT, StructureSet, validate_cst, validate_ct
from threadpoolctl import threadpool_limits

from pyradplan_bao import load_patient, select_beams
from pyradplan_bao.adapters.host import quiet_host
from pyradplan_bao.pipeline.prepare import default_plan

HEADER = ["job", "CT voxels", "beamlets", "evaluations", "time", "of the first", "memory"]


@dataclass(frozen=True)
class Job:
    name: str
    case: str = "tg119"
    num_beams: int = 7
    bixel_width_mm: float = 10.0
    voxel_factor: float = 1.0


JOBS = [
    Job("TG-119"),
    Job("a CT with 10x the voxels", voxel_factor=10),
    Job("9 beams", num_beams=9),
    Job("11 beams", num_beams=11),
    Job("5 mm bixels", bixel_width_mm=5),
]


def finer(ct: CT, cst: StructureSet, voxel_factor: float) -> tuple[CT, StructureSet]:
    """Return the same anatomy on smaller voxels."""
    old = ct.cube_hu
    size = [math.ceil(count * voxel_factor ** (1 / 3)) for count in old.GetSize()]
    steps = [before / after for before, after in zip(old.GetSize(), size, strict=True)]
    grid = {
        "size": size,
        "outputSpacing": [mm * step for mm, step in zip(old.GetSpacing(), steps, strict=True)],
        "outputOrigin": old.TransformContinuousIndexToPhysicalPoint([(s - 1) / 2 for s in steps]),
        "outputDirection": old.GetDirection(),
    }
    ct = validate_ct(cube_hu=sitk.Resample(old, interpolator=sitk.sitkLinear, **grid))
    vois = [
        {
            "name": voi.name,
            "voi_type": voi.voi_type,
            "ct_image": ct,
            "mask": sitk.Resample(voi.mask, interpolator=sitk.sitkNearestNeighbor, **grid),
        }
        for voi in cst.vois
    ]
    return ct, validate_cst({"vois": vois}, ct=ct)


def perform(job: Job) -> tuple[list[str], float, float]:
    """Return the job's sizes, its processor seconds and its peak memory in GB."""
    with quiet_host(), threadpool_limits(1):
        patient = load_patient(job.case)
        ct, cst = patient.ct, patient.cst
        if job.voxel_factor != 1:
            ct, cst = finer(ct, cst, job.voxel_factor)
        pln, start_s = default_plan(patient, job.bixel_width_mm), time.process_time()
        result = select_beams(ct, cst, pln, patient.default_wishlist, job.num_beams, workers=1)
    sizes = [
        f"{math.prod(ct.cube_hu.GetSize()) / 1e6:.1f} M",
        f"{len(result.plan.weights):,}",
        f"{result.summary.evaluations.screening:,}",
    ]
    peak_kib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # Linux's unit
    return sizes, time.process_time() - start_s, peak_kib * 1024 / 1e9


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patient", help="an OpenKBP folder, for one more row")
    patient = parser.parse_args().patient
    jobs = [*JOBS, Job(Path(patient).name, patient)] if patient else JOBS
    print("|", " | ".join(HEADER), "|\n|" + " --- |" * len(HEADER))
    first_s = None
    with get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for job in jobs:
            sizes, seconds, peak_gb = pool.apply(perform, (job,))
            first_s = first_s or seconds
            costs = [f"{seconds:.0f} s", f"{seconds / first_s:.1f}x", f"{peak_gb:.1f} GB"]
            print("|", " | ".join([job.name, *sizes, *costs]), "|", flush=True)


if __name__ == "__main__":
    main()
