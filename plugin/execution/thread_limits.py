"""One thread for the numerical libraries, so that sums round alike wherever a task runs."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController

ONE_THREAD_ENVIRONMENT = {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")
} | {"VECLIB_MAXIMUM_THREADS": "1"}


@lru_cache(maxsize=1)
def _libraries(module_count: int) -> ThreadpoolController:
    """Scan for thread pools. That takes milliseconds, so only new imports bring a new scan."""
    # A task that loaded NumPy's or SciPy's BLAS itself would run uncapped.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Cap BLAS, OpenMP and numba in a process whose environment we did not choose."""
    with ExitStack() as stack:
        numba = sys.modules.get("numba")
        if numba is not None and (threads := numba.get_num_threads()) > 1:
            stack.callback(numba.set_num_threads, threads)
            numba.set_num_threads(1)
        stack.enter_context(_libraries(len(sys.modules)).limit(limits=1))
        yield
