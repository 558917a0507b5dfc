"""Gives the tests a kernel cache of their own for each state of kernels/, so none runs a stale kernel."""

import gc
import hashlib
import os
from pathlib import Path

ROOT = Path(__file__).parent
OBJECTS_BETWEEN_COLLECTIONS = 20_000  # Python's own 700 is too few for Numba's compiler and for CVXPY.
# An editor's lock file starts with a dot, and may be a link to nothing.
sources = b"".join(path.read_bytes() for path in sorted((ROOT / "kernels").rglob("[!.]*.py")))
os.environ.setdefault("NUMBA_CACHE_DIR", str(ROOT / "build" / "numba" / hashlib.sha256(sources).hexdigest()[:16]))


def pytest_configure(config):
    # Idle BLAS threads spin for a while, on a core that another worker needs. This is their shortest wait.
    if config.getoption("numprocesses", None):
        os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")


def pytest_collection_finish():
    """Everything is imported by now, and each full collection would walk through all of it again."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)


def pytest_addoption(parser):
    group = parser.getgroup("pdpalm")
    group.addoption("--examples", type=int, default=100, help="instances a method in properties/")
    group.addoption("--seed", type=int, default=0, help="seed of the instances in properties/")
    group.addoption("--jobs", type=int, default=min(os.cpu_count(), 4), help="processes for properties/")
    group.addoption("--reports", type=Path, default=ROOT / "reports", help="folder for the report")
