"""The twins of `functions.spectral`. A planted symmetric matrix is LDLᵀ, with L and its inverse in whole numbers."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...support.choices import NONNEGATIVE, POSITIVE, UP_TO_ONE, Draw
from .base import PlainFunction, PlainSet, Planted
from .cones import PlainCone
from .curves import NEAREST_TO_A_POLE, positive_root
from .norms import PlainNuclearNorm
from .sets import PlantedInSet, contact, onto_l1_ball

EIGENVALUE_ROUNDING = 2.0**-52  # Beside the largest. A smaller eigenvalue has no known sign.


def _is_a_square(size: int) -> bool:
    return math.isqrt(size) ** 2 == size


def _symmetric_part(x: Any) -> Any:
    X = x.reshape(round(x.size**0.5), -1)
    return (X + X.T) / 2


def _with_eigenvalues(change: Any, v: Any) -> Any:
    if not np.isfinite(v).all():
        return np.nan * v
    values, vectors = np.linalg.eigh(_symmetric_part(v))
    return _symmetric_part(vectors * change(values) @ vectors.T).ravel()


def _drawn_factor(draw: Draw, size: int) -> tuple[np.ndarray, np.ndarray]:
    """L and its inverse. It has two diagonals, so that the inverse's entries stay within ±1."""
    order = math.isqrt(size)
    L = np.eye(order) + np.diag(draw.array(UP_TO_ONE, order - 1), -1)
    return L, np.round(np.linalg.inv(L))


def _matrix_in_cvxpy(cp: Any, x: Any) -> Any:
    return cp.reshape(x, (math.isqrt(x.size),) * 2, order="C")


@dataclass
class PlainPSDCone(PlainCone):
    name = "PSDCone"
    formula = r"\{\mathrm{mat}(x) = \mathrm{mat}(x)^T \succeq 0\}"
    symbols = {}

    @staticmethod
    def fits(size: int) -> bool:
        return _is_a_square(size)

    def project(self, v: Any) -> Any:
        return _with_eigenvalues(lambda values: np.maximum(values, 0), v)

    def cvxpy(self, cp: Any, x: Any) -> Any:
        X = _matrix_in_cvxpy(cp, x)
        return [X >> 0, cp.upper_tri(X - X.T) == 0] if x.size > 1 else [x >= 0]

    @staticmethod
    def plant(draw: Draw, x: np.ndarray, centered: bool) -> PlantedInSet:
        L, inverse = _drawn_factor(draw, x.size)
        inside = np.abs(x[: len(L)])
        outside = np.where(inside == 0, draw.array(NONNEGATIVE, len(L)), 0.0)
        skew = np.triu(x.reshape(L.shape), 1)  # Every skew matrix is normal to the symmetric ones.
        return {}, (L * inside @ L.T).ravel(), (skew - skew.T - inverse.T * outside @ inverse).ravel()


@dataclass
class PlainLogDet(PlainFunction):
    name = "LogDet"
    formula = r"-w \log\det \mathrm{mat}(x)"
    symbols = {"weight": "w"}
    sets = ()
    restricts_x = True

    weight: Any

    @staticmethod
    def fits(size: int) -> bool:
        return _is_a_square(size)

    def value(self, x: Any) -> Any:
        if not np.isfinite(x).all():
            return np.nan
        values = np.linalg.eigvalsh(_symmetric_part(x))
        least = max(EIGENVALUE_ROUNDING * values[-1], NEAREST_TO_A_POLE)
        return -self.weight * np.log(np.maximum(values, least)).sum()

    def prox(self, v: Any, t: Any) -> Any:
        return _with_eigenvalues(lambda values: positive_root(values, t * self.weight), v)

    def region(self, domain: PlainSet | None) -> PlainSet:
        return PlainPSDCone()

    def cvxpy(self, cp: Any, x: Any) -> Any:
        """CVXPY's atom sees only the symmetric part of its argument."""
        X = _matrix_in_cvxpy(cp, x)
        symmetry = cp.transforms.indicator([cp.upper_tri(X - X.T) == 0]) if x.size > 1 else 0
        return symmetry - self.weight * cp.log_det((X + X.T) / 2)

    @staticmethod
    def inside(draw: Draw, x: np.ndarray) -> np.ndarray:
        L, _ = _drawn_factor(draw, x.size)
        return np.asarray(L * draw.array(POSITIVE[:3], len(L)) @ L.T).ravel()

    @staticmethod
    def plant(draw: Draw, x: np.ndarray) -> Planted:
        weight, X = draw.one(POSITIVE), _symmetric_part(x)
        inverse = np.round(2 * np.linalg.inv(X)) / 2  # Its entries are whole numbers or halves.
        skew = np.triu(draw.array(UP_TO_ONE, *X.shape), 1)
        return {"weight": weight}, (skew - skew.T - weight * inverse).ravel()


@dataclass
class PlainNuclearBall(PlainSet):
    name = "NuclearBall"
    formula = r"\{\|\mathrm{mat}(x)\|_* \le r\}"
    symbols = {"shape": r"\text{shape}", "radius": "r"}
    index_arguments = ("shape",)

    shape: Any
    radius: Any

    def project(self, v: Any) -> Any:
        if not np.isfinite(v).all():
            return np.nan * v
        left, values, right = np.linalg.svd(v.reshape(self.shape), full_matrices=False)
        return v if values.sum() <= self.radius else (left * onto_l1_ball(values, self.radius) @ right).ravel()

    def support(self, g: Any) -> Any:
        return self.radius * np.linalg.norm(g.reshape(self.shape), 2)

    def cvxpy(self, cp: Any, x: Any) -> Any:
        return [PlainNuclearNorm(self.shape, 1.0).cvxpy(cp, x) <= self.radius]

    @staticmethod
    def plant(draw: Draw, x: np.ndarray, centered: bool) -> PlantedInSet:
        arguments, subgradient = PlainNuclearNorm.plant(draw, x)
        shape, (touching, multiplier) = arguments["shape"], contact(draw, x)
        radius = PlainNuclearNorm(shape, 1.0).value(x) if touching else np.abs(x).sum() + 1
        return {"shape": shape, "radius": radius}, x, multiplier * subgradient


FUNCTION_TWINS, SET_TWINS = (PlainLogDet,), (PlainNuclearBall, PlainPSDCone)
