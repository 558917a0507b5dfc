"""The paper's three algorithms and their baselines, one file a method."""

from .admm import PIPLADMM, PLADMM
from .alm import ALM, LinearizedALM
from .balanced import BalancedALM, DualPrimalBalancedALM
from .base import Method
from .partial import PartialPDPALM
from .pdpalm import PDPALM
from .penalty import PenaltyALM
from .split import SplitPDPALM

__all__ = [
    "ALM",
    "PDPALM",
    "PIPLADMM",
    "PLADMM",
    "BalancedALM",
    "DualPrimalBalancedALM",
    "LinearizedALM",
    "Method",
    "PartialPDPALM",
    "PenaltyALM",
    "SplitPDPALM",
]
