"""The convex functions θ and sets X that a block can have."""

from .base import Domain, Function
from .custom import Custom
from .norms import GroupL2, L2Norm, LInf, NuclearNorm
from .quadratic import Quadratic
from .separable import L1, ElasticNet, Hinge, Huber, Linear, SquaredDistance, Zero
from .sets import Box, L1Ball, L2Ball, NonNegative, Simplex

__all__ = [
    "L1",
    "Box",
    "Custom",
    "Domain",
    "ElasticNet",
    "Function",
    "GroupL2",
    "Hinge",
    "Huber",
    "L1Ball",
    "L2Ball",
    "L2Norm",
    "LInf",
    "Linear",
    "NonNegative",
    "NuclearNorm",
    "Quadratic",
    "Simplex",
    "SquaredDistance",
    "Zero",
]
