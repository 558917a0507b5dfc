"""The convex functions θ and sets X that a block can have."""

from . import curves, norms, separable, sets
from .base import Domain, Function
from .curves import *
from .custom import Custom
from .norms import *
from .quadratic import Quadratic
from .separable import *
from .sets import *

__all__ = ["Custom", "Domain", "Function", "Quadratic"]
__all__ += separable.__all__
__all__ += curves.__all__
__all__ += norms.__all__
__all__ += sets.__all__
