"""The logistic loss as the fit: f(v) = Σ weightᵢ·log(1 + exp(−labelᵢ·vᵢ)), by proximal Newton steps.

With v = (b − Ay)/D, the multiplier is λ = f′(v)/D. Each step minimizes θ plus a quadratic model of f, which is a
least-squares problem with S² = f″(v)/D² and the residual λ/S, and then searches along the way there.
"""

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector

from ...functions import Logistic
from ...linalg import norm
from ...model.block import Block
from .columns import Gathered
from .fits import ROUNDING, Fit
from .penalties import WorkingSet

MOST_STEPS = 4  # Before the caller looks at the other columns again.
FORCING = 0.05  # A model is minimized only until its error has fallen to this share.
# S is renewed once the curvatures have changed by this share of their sum. With dense columns it costs a Gram matrix.
DENSE_DRIFT, SPARSE_DRIFT = 0.15, 0.01
SLOW = 0.4  # It is also renewed after a step that left this share of the error, since a few rows may be to blame.
LEAST_CURVATURE = 1e-12  # Of the largest. The gathered columns are divided by S, so it must not vanish.
# The line search halves its length so often at most, and asks for this share of the promised decrease.
MOST_HALVINGS, SUFFICIENT_DECREASE = 40, 0.1


class LogisticLoss(Fit):
    """A margin is label·v. `_misses` are 1/(1 + exp(margin)): the probabilities of the wrong labels."""

    @staticmethod
    def suits(block: Block) -> bool:
        if type(block.function) is not Logistic or block.smooth or block.term.domain is not None:
            return False
        return bool(block.function.weight.any())

    def __init__(self, block: Block, D: Vector, b: Vector) -> None:
        assert isinstance(block.function, Logistic)
        self._D, self._b = D, b
        self._weight = block.function.weight * np.ones(b.size)
        self._slopes = block.function.labels / D  # Of the margins, in b − Ay.
        self._move_to(np.zeros(b.size))
        self._set_scales(self._curvatures())

    def start(self, working: WorkingSet, tol: float) -> float:
        self._move_to(working.image() / self.row_scales)
        return np.inf if working.y.size else 0.0

    def goal(self, share: float) -> float:
        return max(share / self.lam.size**0.5, ROUNDING) * norm(self.lam) / self.gain

    def minimize(self, working: WorkingSet, goal: float) -> float:
        self._renew_scales(working)
        g, error = self._gradient_and_error(working)
        for _ in range(MOST_STEPS):
            if error <= goal:
                break
            proposal, last_error = working.y.copy(), error
            working.restriction(1.0, max(goal / 2, FORCING * error)).minimize(proposal, g.copy())
            self._search(working, proposal, g)
            g, error = self._gradient_and_error(working)
            if error > goal and self._renew_scales(working, always=error > SLOW * last_error):
                g, error = self._gradient_and_error(working)
        return error

    def v(self, working: WorkingSet) -> Vector:
        return (self._b - self._image) / self._D

    def _move_to(self, image: Vector) -> None:
        """`image` is Ay."""
        self._image = image
        self._misses = 1 / (1 + np.exp(self._slopes * (self._b - image)))
        self.lam = -self._weight * self._slopes * self._misses

    def _curvatures(self) -> Vector:
        curvatures = self._weight * self._misses * (1 - self._misses)
        return np.maximum(curvatures, LEAST_CURVATURE * max(curvatures.max(), LEAST_CURVATURE * self._weight.max()))

    def _set_scales(self, curvatures: Vector) -> None:
        self._model_curvatures = curvatures
        self.row_scales = np.sqrt(curvatures) * np.abs(self._slopes)
        self.gain = norm(self.row_scales) / curvatures.size**0.5

    def _renew_scales(self, working: WorkingSet, *, always: bool = False) -> bool:
        """Returns whether it did."""
        curvatures = self._curvatures()
        drift = DENSE_DRIFT if isinstance(working.columns, Gathered) else SPARSE_DRIFT
        if not always and np.abs(curvatures - self._model_curvatures).sum() <= drift * curvatures.sum():
            return False
        self._set_scales(curvatures)
        working.columns.rescale(self.row_scales)
        return True

    def _gradient_and_error(self, working: WorkingSet) -> tuple[Vector, float]:
        g = working.columns.tdot(self.lam / self.row_scales)
        return g, working.restriction(1.0, 0.0).error(working.y, g)

    def _search(self, working: WorkingSet, proposal: Vector, g: Vector) -> None:
        """Near a solution, the objective's changes are all rounding. So only f's rise above its tangent is used."""
        direction = proposal - working.y
        scaled_image = working.columns.dot(direction)
        image = scaled_image / self.row_scales
        promised = float(g @ direction) - working.value(proposal) + working.value(working.y)
        promised = max(promised, norm(scaled_image) ** 2 / 2)  # That holds but for rounding, since the model fell.
        length = 1.0
        for _ in range(MOST_HALVINGS):
            loss = length * self._slopes * image  # Of each margin.
            rise = self._weight @ (np.log1p(self._misses * np.expm1(loss)) - self._misses * loss)
            if -np.inf < rise <= (1 - SUFFICIENT_DECREASE) * length * promised:
                working.y = proposal if length == 1 else working.y + length * direction
                self._move_to(self._image + length * image)
                return
            length /= 2
