"""How close Newton's steps run to this machine's matrix-multiply rate, on one thread.

    python benchmarks/newton_rate.py CASE [CASE ...]

It solves the wish-list for equispaced beams on every voxel, and counts the flops of the steps'
two dense parts: the products that form the matrix, and its Cholesky factor.
"""

import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.linalg import get_blas_funcs, lapack
from threadpoolctl import threadpool_limits

from pyradplan_bao.adapters.host import quiet_host
from pyradplan_bao.fmo.newton import operator
from pyradplan_bao.fmo.newton.interior_point import InteriorPoint
from pyradplan_bao.fmo.two_phase import two_phase
from pyradplan_bao.pipeline.options import Options
from pyradplan_bao.pipeline.prepare import from_files
from pyradplan_bao.pipeline.session import Session
from pyradplan_bao.search import equispaced

HEADER = ["case", "steps", "one step", "in the products", "in Cholesky", "of the multiply rate"]
MULTIPLY_SIZE = 1500


def multiply_rate(dtype: type) -> float:
    """Return the best flops per second of three square products."""
    square, seconds = np.ones((MULTIPLY_SIZE, MULTIPLY_SIZE), dtype), []
    other = square.copy()
    for _ in range(3):
        start = perf_counter()
        square @ other
        seconds.append(perf_counter() - start)
    return 2 * MULTIPLY_SIZE**3 / min(seconds)


def measure(case: str, rates: dict[str, float]) -> list[str]:
    seconds, ideal_seconds, calls = Counter(), Counter(), Counter()

    def metered(name: str, function: Callable[..., Any], flops: Callable[..., float]) -> Any:
        def call(*arguments: Any, **options: Any) -> Any:
            start, matrix = perf_counter(), arguments[-1]
            answer = function(*arguments, **options)
            seconds[name] += perf_counter() - start
            ideal_seconds[name] += flops(*matrix.shape) / rates[matrix.dtype.name]
            calls[name] += 1
            return answer

        return call

    def metered_syrk(name: str, dtype: type) -> Any:
        return metered("products", get_blas_funcs(name, dtype=dtype), lambda n, k: n * n * k)

    def timed_run(solver: InteriorPoint, good_enough: float, run: Any = InteriorPoint.run) -> None:
        start = perf_counter()
        run(solver, good_enough)
        seconds["steps"] += perf_counter() - start
        calls["steps"] += solver.num_steps

    with Session(*from_files(case), Options(workers=1)) as session:
        bench = session.bench
        two_phase(bench.planner(bench.sampled, equispaced(2)))  # loads the compiled code
        planner = bench.planner(bench.full, equispaced(7))
    with (
        patch.object(operator, "get_blas_funcs", metered_syrk),
        patch.object(lapack, "dpotrf", metered("Cholesky", lapack.dpotrf, lambda n, _: n**3 / 3)),
        patch.object(InteriorPoint, "run", timed_run),
    ):
        two_phase(planner)
    parts = [
        f"{seconds[name] / seconds['steps']:.0%}, at {ideal_seconds[name] / seconds[name]:.0%}"
        for name in ("products", "Cholesky")
    ]
    step_ms = 1000 * seconds["steps"] / calls["steps"]
    whole = ideal_seconds.total() / seconds["steps"]
    return [Path(case).name, str(calls["steps"]), f"{step_ms:.0f} ms", *parts, f"{whole:.0%}"]


if __name__ == "__main__":
    with quiet_host(), threadpool_limits(1):
        machine = {dtype.__name__: multiply_rate(dtype) for dtype in (np.float32, np.float64)}
        print(", ".join(f"{name}: {rate / 1e9:.0f} Gflop/s" for name, rate in machine.items()))
        print("\n|", " | ".join(HEADER), "|\n|" + " --- |" * len(HEADER))
        for argument in sys.argv[1:]:
            print("|", " | ".join(measure(argument, machine)), "|", flush=True)
