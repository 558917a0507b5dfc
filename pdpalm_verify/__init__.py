"""The penalty dual-primal augmented Lagrangian method, with its theorems checked on the running code."""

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
from .models import basis_pursuit, lasso
from .problem import Block, Problem
from .result import Result, Status

__version__ = "0.1.0"

__all__ = [
    "ALM",
    "PDPALM",
    "PIPLADMM",
    "PLADMM",
    "BalancedALM",
    "Block",
    "DualPrimalBalancedALM",
    "LinearizedALM",
    "PartialPDPALM",
    "PenaltyALM",
    "Problem",
    "Result",
    "SplitPDPALM",
    "Status",
    "basis_pursuit",
    "functions",
    "iterates",
    "lasso",
    "solve",
]
