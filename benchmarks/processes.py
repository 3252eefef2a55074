"""Timing a whole command, with the memory of all its processes."""

import subprocess
from contextlib import suppress
from dataclasses import dataclass
from time import perf_counter, sleep

import psutil


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_gb: float  # the largest sum of resident memory, so shared libraries count repeatedly


def measure_command(command: list[str]) -> Cost:
    start, peak_bytes = perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak_bytes = max(peak_bytes, sum(member.memory_info().rss for member in family))
        sleep(0.2)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return Cost(perf_counter() - start, peak_bytes / 1e9)
