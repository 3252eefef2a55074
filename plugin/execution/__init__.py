"""Where evaluations run, and the journal that lets a run continue. See docs/cluster.md."""

from .base import ExecutionError, Executor
from .evaluator import Evaluator
from .factory import default_workers, open_executor
from .journal import Journal

__all__ = [
    "Evaluator",
    "ExecutionError",
    "Executor",
    "Journal",
    "default_workers",
    "open_executor",
]
