"""The convex functions θ and sets X that a block can have."""

from . import cones, curves, norms, separable, sets, spectral, structured
from .base import Domain, Function
from .cones import *
from .curves import *
from .custom import Custom
from .norms import *
from .quadratic import Quadratic
from .separable import *
from .sets import *
from .spectral import *
from .structured import *
from .transformed import Transformed

__all__ = ["Custom", "Domain", "Function", "Quadratic", "Transformed"]
__all__ += separable.__all__
__all__ += curves.__all__
__all__ += norms.__all__
__all__ += structured.__all__
__all__ += spectral.__all__
__all__ += sets.__all__
__all__ += cones.__all__
