"""Gives the tests a kernel cache of their own for each state of kernels/, so none runs a stale kernel."""

import hashlib
import os
from pathlib import Path

ROOT = Path(__file__).parent
sources = b"".join(path.read_bytes() for path in sorted((ROOT / "kernels").glob("*.py")))
os.environ.setdefault(
    "NUMBA_CACHE_DIR", str(ROOT / "build" / "numba" / hashlib.sha256(sources).hexdigest()[:16])
)
