"""What the rounds need of a fit, and the simplest one."""

from abc import ABC, abstractmethod

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector

from ...functions import SquaredDistance
from ...linalg import norm
from ...model.block import Block
from .penalties import WorkingSet

ROUNDING = 1e-15  # Of ‖target‖. A residual that is computed from y is not known more accurately than this.


class Fit(ABC):
    """f(v), where Dv + Ay = b. It keeps λ in step with the working set's y.

    The working set gathers the columns of SA, for the fit's `row_scales` S. Errors and goals are distances in the
    residual of that least-squares problem.
    """

    row_scales: Vector
    lam: Vector
    gain: float  # About how far λ moves when the residual moves by 1.

    @staticmethod
    @abstractmethod
    def suits(block: Block) -> bool:
        """Whatever its matrix."""

    @abstractmethod
    def __init__(self, block: Block, D: Vector, b: Vector) -> None: ...

    @abstractmethod
    def start(self, working: WorkingSet, tol: float) -> float:
        """Sets λ for the working set's first y. Returns 0 if that is optimal on the set, and else a positive error."""

    @abstractmethod
    def goal(self, share: float) -> float:
        """That share of the residual's root mean square, or else the least error that rounding allows."""

    @abstractmethod
    def minimize(self, working: WorkingSet, goal: float) -> float:
        """Improves the working set's y, until its worst error is near the goal. Returns that error."""

    @abstractmethod
    def v(self, working: WorkingSet) -> Vector: ...

    def gives_up(self) -> bool:
        return False

    def is_astray(self) -> bool:
        """Whether the point is too far from feasible to go on from. λ may then have run off along a Farkas ray."""
        return False


class Squares(Fit):
    """f(v) = ½Σ weightᵢ(vᵢ − cᵢ)².

    With S = diag(√weight / |D|) and target = S(b − Dc), eliminating v leaves min ½‖target − SAy‖² + θ(y). The
    multiplier is λ = S·residual, where residual = target − SAy.
    """

    @staticmethod
    def suits(block: Block) -> bool:
        return type(block.function) is SquaredDistance and not block.smooth and block.term.domain is None

    def __init__(self, block: Block, D: Vector, b: Vector) -> None:
        assert isinstance(block.function, SquaredDistance)
        self._D, self._b = D, b
        self.row_scales = np.sqrt(block.function.weight) / np.abs(D)
        self.gain = float(self.row_scales.max())
        self._target = self.row_scales * (b - D * block.function.c)

    def start(self, working: WorkingSet, tol: float) -> float:
        self._follow(working)
        return np.inf if working.y.size else 0.0

    def goal(self, share: float) -> float:
        return max(share * norm(self._residual) / self._residual.size**0.5, ROUNDING * norm(self._target))

    def minimize(self, working: WorkingSet, goal: float) -> float:
        error = working.restriction(1.0, goal).minimize(working.y, working.columns.tdot(self._residual))
        self._follow(working)
        return error

    def v(self, working: WorkingSet) -> Vector:
        """The gathered columns give Ay more cheaply than A does, unless a weight of 0 has erased one of their rows."""
        image = self._image / self.row_scales if self.row_scales.all() else working.A.dot(working.scattered())
        return (self._b - image) / self._D

    def _follow(self, working: WorkingSet) -> None:
        self._image = working.image()
        self._residual = self._target - self._image
        self.lam = self.row_scales * self._residual
