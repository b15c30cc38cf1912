"""Time and peak memory of a call."""

import ctypes
import platform
import re
import statistics
import time
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

_STATUS = Path("/proc/self/status")


class Measured(NamedTuple):
    seconds: float  # the median
    first: float  # the first call, which builds what later ones share
    megabytes: float
    result: object


def _megabytes(field):
    return int(re.search(rf"{field}:\s+(\d+)", _STATUS.read_text())[1]) / 1024


def with_peak_memory(function):
    """The result, the seconds, and the rise of resident memory in MB (NaN except on Linux)."""
    try:
        ctypes.CDLL("libc.so.6").malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
        before = _megabytes("VmRSS")
    except OSError:
        before = None
    start = time.perf_counter()
    result = function()
    seconds = time.perf_counter() - start
    return result, seconds, float("nan") if before is None else _megabytes("VmHWM") - before


def measure(function, budget=1.5):
    """Repeat for about `budget` seconds, and at least three times unless a call takes ten."""
    result, first, megabytes = with_peak_memory(function)
    times = []
    while first < 10 and (len(times) < 3 or sum(times) < budget):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return Measured(statistics.median(times or [first]), first, megabytes, result)


def describe_machine(*packages):
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    versions = ", ".join(f"{name} {version(name)}" for name in ("skssm", "numpy", *packages))
    processor = found[1] if found else platform.machine()
    return f"{processor}; Python {platform.python_version()}; {versions}"


def verdict(reached):
    return "met" if reached else "MISSED"
