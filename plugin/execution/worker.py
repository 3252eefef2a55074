"""What runs inside a worker process, and how its answer travels back."""

import os
import pickle
import signal
import threading
import time
import traceback
from contextlib import suppress
from functools import cached_property
from typing import Any

import cloudpickle
import loky.process_executor
import psutil

from .base import ExecutionError


class Resident:
    """A worker's copy of the context, unpickled on first use."""

    def __init__(self, packed_context: bytes) -> None:
        self._packed = packed_context

    @cached_property
    def context(self) -> object:
        context = pickle.loads(self._packed)
        self._packed = b""
        return context

    def run(self, packed_task: bytes) -> bytes:
        """Run a task and return its result or its exception, for `unpack`."""
        try:
            fn, item = pickle.loads(packed_task)
            return cloudpickle.dumps((fn(self.context, item), None))
        except Exception as error:
            error.add_note(f"In the worker:\n{traceback.format_exc()}")
            return _pack_error(error)


def unpack(answer: bytes) -> Any:
    """Return a task's result, or raise its exception."""
    result, error = pickle.loads(answer)
    if error is not None:
        raise error
    return result


class _ByFields:
    """Pickles as an exception without calling its constructor, which may want other arguments."""

    def __init__(self, error: Exception) -> None:
        self._error = error

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self._error), self._error.args), vars(self._error)


def _rebuild(kind: type[Exception], args: tuple[object, ...]) -> Exception:
    error = kind.__new__(kind)
    error.args = args
    return error


def _pack_error(error: Exception) -> bytes:
    for form in (error, _ByFields(error)):
        with suppress(Exception):  # This form does not survive the journey: try the next.
            packed = cloudpickle.dumps((None, form))
            if str(pickle.loads(packed)[1]) == str(error):
                return packed
    return cloudpickle.dumps((None, ExecutionError(f"{type(error).__name__}: {error}")))


_resident: Resident


def start_local(packed_context: bytearray, parent_pid: int) -> None:
    """Prepare a local worker process."""
    global _resident
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to act on.
    threading.Thread(target=_exit_with, args=(parent_pid,), daemon=True).start()
    # loky takes 300 MB of growth for a leak and restarts the worker, but ours is the dose cache.
    loky.process_executor._MAX_MEMORY_LEAK_SIZE = 2**62
    _resident = Resident(bytes(packed_context))
    packed_context.clear()  # loky holds on to these arguments for the worker's whole life.
    with suppress(Exception):  # The first task meets the same error, and can report it.
        _ = _resident.context


def run_local(packed_task: bytes) -> bytes:
    return _resident.run(packed_task)


def _exit_with(parent_pid: int) -> None:
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_pid)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.25)
    os._exit(1)
