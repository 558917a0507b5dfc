"""The KKT test behind every "optimal". docs/limits.md states the three residuals.

Each residual is a ratio of like quantities, with no added 1, so a change of units leaves it alone.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pdpalm_kernels.compiling import Vector
from pdpalm_kernels.routines import run
from pdpalm_kernels.separable import stationarity

from .functions.terms import Term
from .linalg import norm
from .problem import Problem

# Where a sum cancels to less than this share of its terms, errors are measured against that share.
CANCELLATION = 1e-5
# The share for a sum that must cancel altogether, as in Ax = 0.
FULL_CANCELLATION = 1e-3
VANISHED = 1e-11
ROUNDING = 2.0**-50


@dataclass(frozen=True)
class Residuals:
    """Relative KKT residuals on the caller's problem."""

    primal: float
    dual: float
    gap: float

    @property
    def worst(self) -> float:
        return float(np.max([self.primal, self.dual, self.gap]))


class _Stationarity(NamedTuple):
    """g + error is a `slack`-subgradient at x, and `size` measures the terms that had to cancel."""

    error: Vector
    size: Vector
    slack: float


def _ratio(error: float, scale: float) -> float:
    if not (np.isfinite(error) and np.isfinite(scale)):
        return np.inf
    return 0.0 if error == 0 else error / scale if scale > 0 else np.inf


def _equilibrating(squares: Vector) -> Vector:
    """Weights that give every row, or every column, unit length."""
    return 1 / np.sqrt(np.where(squares > 0, squares, squares.max(initial=0.0) or 1.0))


class KKT:
    """Measures points of one problem."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        rows, columns = problem._matrix.squares
        self._column_lengths = np.sqrt(columns)
        self._row_weights, self._column_weights = _equilibrating(rows), _equilibrating(columns)
        self._equality = problem.sense == "=="

    def residuals(self, x: Vector, lam: Vector) -> Residuals:
        problem = self.problem
        images = [block._matrix.dot(part) for block, part in zip(problem.blocks, problem.split(x), strict=True)]
        return self.from_products(x, lam, images, problem._matrix.tdot(lam))

    def certify(self, x: Vector, lam: Vector, tol: float, peak: float = 0.0) -> tuple[Vector, Vector, Residuals]:
        """The point and its residuals, or the point with its noise set to zero if only that passes.

        Iterates that tend to x = 0 or λ = 0 never have a small relative error, though their limit has none.
        `peak` is the largest ‖x‖ seen on the way.
        """
        residuals = self.residuals(x, lam)
        if residuals.worst <= max(tol, FULL_CANCELLATION):
            return x, lam, residuals
        reach = np.abs(x) / self._column_weights
        noise = (x != 0) & ((np.abs(x) <= tol * peak) | (reach <= tol * norm(reach)))
        cleaned_x = np.where(noise, 0.0, x)
        candidates = [(cleaned_x, lam)] * bool(noise.any())
        candidates += [(cleaned_x, np.zeros_like(lam))] * bool(noise.any() or residuals.primal <= tol)
        for candidate in candidates:
            if (cleaned := self.residuals(*candidate)).worst <= tol:
                return *candidate, cleaned
        return x, lam, residuals

    def from_products(self, x: Vector, lam: Vector, images: list[Vector], g: Vector) -> Residuals:
        """The same, given each Aᵢxᵢ and g = Aᵀλ as just computed from the caller's matrices."""
        problem = self.problem
        with np.errstate(all="ignore"):
            residual = sum(images) - problem.b
            primal, row_size = self._primal(x, residual, images)
            parts = zip(problem.blocks, problem.split(x), problem.split(g), strict=True)
            errors, sizes, slacks = zip(*(self._stationarity(b._term, *part) for b, *part in parts), strict=True)
            error, size = np.concatenate(errors), np.maximum(np.concatenate(sizes), CANCELLATION * np.abs(g))
            weights = self._column_weights
            dual = max(_ratio(norm(error), norm(size)), _ratio(norm(weights * error), norm(weights * size)))
            if (problem.project_dual(lam) != lam).any():
                dual = np.inf

            products = lam * residual
            gap = abs(products[self._equality].sum()) + np.abs(products[~self._equality]).sum()
            gap += abs(error @ x) + sum(slacks)
            terms = float(size @ np.abs(x) + np.abs(lam) @ row_size)
            bound = min(norm(size) * norm(x), norm(weights * size) * norm(x / weights))
            theta = abs(problem._theta(x))
            scale = max(min(theta, terms) if np.isfinite(theta) else terms, CANCELLATION * terms)
            if scale <= VANISHED * bound:  # An optimal value of 0 has no relative accuracy.
                scale = CANCELLATION * bound
            return Residuals(primal, dual, _ratio(max(float(gap) - ROUNDING * (terms + bound / 16), 0.0), scale))

    def _primal(self, x: Vector, residual: Vector, images: list[Vector]) -> tuple[float, Vector]:
        problem, weights = self.problem, self._row_weights
        violation = problem.project_dual(-residual)
        # A slack row's right side says nothing of the scale: it may be a stand-in for infinity.
        binding = self._equality | (violation != 0) | (residual == 0)
        size = binding * np.abs([problem.b, *images] if len(images) > 1 else [problem.b]).max(axis=0)
        share = CANCELLATION if size.any() else FULL_CANCELLATION

        def relative(weight: Vector | float, terms: float) -> float:
            error = max(norm(weight * violation) - ROUNDING * terms, 0.0)
            return _ratio(error, max(norm(weight * size), share * terms))

        return max(relative(1.0, norm(self._column_lengths * x)), relative(weights, norm(x))), size

    def _stationarity(self, term: Term, x: Vector, g: Vector) -> _Stationarity:
        curved = term.hessian.dot(x) if term.hessian else np.zeros(1)
        g = g - curved
        if term.hessian:
            curved = np.maximum(np.abs(curved), FULL_CANCELLATION * np.sqrt(term.hessian.squares[1]) * np.abs(x))
        if term.table is not None:
            error, size = np.empty(term.size), np.empty(term.size)
            run(stationarity, term.table, np.ascontiguousarray(x), g, error, size)
            return _Stationarity(error, np.maximum(size, curved), 0.0)
        # Coupled coordinates: a prox step as long as x gives a subgradient at a nearby point z.
        slope = max(norm(g), term.secant_slope(x))
        step = (norm(x) or term.extent or 1.0) / (slope or 1.0)
        z = np.empty(term.size)
        term.prox(np.full(term.size, step))(x + step * g, z)
        error = (x - z) / step
        drop: Any = term.function.value(x) - term.function.value(z)
        if term.hessian:
            drop -= (x - z) @ term.hessian.dot(x + z) / 2
        slack = abs(drop - (g + error) @ (x - z)) if np.isfinite(drop) else 0.0
        size = np.maximum(slope / term.size**0.5, curved) * np.ones(term.size)
        return _Stationarity(error, size, float(slack))
