"""The penalty dual-primal augmented Lagrangian method, with its theorems checked on the running code."""

import importlib
from typing import Any

from . import functions
from .driver import iterates, solve
from .methods import (
    ALM,
    PDPALM,
    PIPLADMM,
    PLADMM,
    BalancedALM,
    DualPrimalBalancedALM,
    LinearizedALM,
    PartialPDPALM,
    PenaltyALM,
    SplitPDPALM,
)
from .methods.python import MethodError
from .models import basis_pursuit, lasso
from .problem import Block, Problem
from .result import Result, Status

__version__ = "0.1.0"

__all__ = [
    "ALM",
    "PDPALM",
    "PIPLADMM",
    "PLADMM",
    "Accepts",
    "BalancedALM",
    "Block",
    "DualPrimalBalancedALM",
    "LinearizedALM",
    "MethodError",
    "PartialPDPALM",
    "PenaltyALM",
    "Problem",
    "Result",
    "SplitPDPALM",
    "Status",
    "basis_pursuit",
    "find_threshold",
    "functions",
    "iterates",
    "lasso",
    "load_result",
    "read_problem",
    "solve",
    "verify",
]

# These import packages that a plain solve should not wait for.
_LAZY = {
    "Accepts": "verification.generating",
    "find_threshold": "verifying",
    "verify": "verifying",
    "load_result": "saving",
    "read_problem": "readers",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_LAZY[name]}"), name)
