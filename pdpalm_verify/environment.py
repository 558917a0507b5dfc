"""When, with what and on what a run took place."""

import contextlib
import datetime
import os
import platform
import re
from importlib import metadata
from pathlib import Path

PACKAGES = ("numba", "numpy", "scipy", "hypothesis", "cvxpy", "clarabel")


def environment() -> dict[str, str]:
    from . import __version__

    processor = platform.processor() or platform.machine()
    with contextlib.suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    return {
        "date": datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%d %H:%M UTC"),
        "machine": f"{processor}, {os.cpu_count()} cores, {platform.system()}",
        "pdpalm-verify": __version__,
        "Python": platform.python_version(),
        **{package: metadata.version(package) for package in PACKAGES},
    }
