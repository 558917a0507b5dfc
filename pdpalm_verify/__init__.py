"""The penalty dual-primal augmented Lagrangian method, with its theorems checked on the running code."""

import importlib
import sys
from typing import Any

from . import classes, functions, methods, operators
from .methods import *
from .methods.user import MethodError
from .model.accepts import Accepts
from .model.block import Block
from .model.classification import sparse_logistic
from .model.composite import composite
from .model.imaging import matrix_completion, robust_pca, total_variation
from .model.problem import Problem
from .model.ready_made import basis_pursuit, group_lasso, lasso
from .model.status import Status
from .solving.driver import iterates, solve
from .solving.result import Result, load_result
from .support.environment import __version__ as __version__

__all__ = [
    "Accepts",
    "Block",
    "MethodError",
    "Problem",
    "Result",
    "Status",
    "basis_pursuit",
    "check_proof",
    "classes",
    "composite",
    "find_threshold",
    "functions",
    "group_lasso",
    "iterates",
    "lasso",
    "load_result",
    "map_parameters",
    "matrix_completion",
    "operators",
    "prove",
    "read_problem",
    "robust_pca",
    "runs",
    "solve",
    "sparse_logistic",
    "total_variation",
    "verify",
    "worst_case",
]
__all__ += methods.__all__

# A pickled Result names its class by this module path.
sys.modules[f"{__name__}.result"] = sys.modules[Result.__module__]

# These import packages that a plain solve should not wait for.
_LAZY = {
    "runs": "verification.subjects.strategies",
    "find_threshold": "api.thresholds",
    "verify": "api.verification",
    "map_parameters": "api.maps",
    "prove": "api.proofs",
    "check_proof": "proofs.checking",
    "worst_case": "api.worst_cases",
    "read_problem": "files.readers",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_LAZY[name]}"), name)
