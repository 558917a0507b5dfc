"""Reads PyProximal's functions, without importing it.

"Optimal" rests on an exact prox, and several of PyProximal's stop after a few iterations or keep a state. So each of
its classes is read for its parameters, and becomes the same function here. One that is not convex, or whose prox
cannot be made exact, is refused. A user's own subclass is taken at its word, as `Custom` is.
"""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, cg

from pdpalm_kernels.prox.separable import CURVATURE, SLOPE
from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import Routine

from ..linalg import norm
from ..linalg.matrices import python_map
from ..linalg.reading import as_matrix
from ..support import inputs
from .base import Domain, Function, Separable, is_pyproximal, value_in_pyproximal
from .cones import HalfSpace
from .custom import Custom
from .norms import GroupL2, L2Norm, NuclearNorm
from .quadratic import Quadratic, VouchedQuadratic
from .separable import L1, Huber, SquaredDistance, Zero
from .sets import Box, L1Ball, L2Ball, Simplex
from .spectral import NuclearBall
from .structured import SparseGroup, TotalVariation1D
from .terms import Term
from .transformed import Transformed

MOST_DENSE_ENTRIES = 4_000_000  # An operator or its Gram matrix with more entries is not written out.
CG_TOL = 1e-14  # Of the residual in a least-squares prox: a few units of rounding.
CONSISTENT = 1e-12  # The residual of an affine set's equations at their least-squares solution, beside their terms.

NOT_CONVEX = {
    *("ETP", "Geman", "L0", "L0Ball", "L01Ball", "L10Ball", "Log", "Log1", "RelaxedMumfordShah", "SCAD"),
    *("QuadraticEnvelopeCard", "QuadraticEnvelopeCardIndicator", "QuadraticEnvelopeRankL2"),
}
IN_BLOCKS = "Give each part a block of its own, and tie the blocks together with equality rows"


def translated(given: Any, size: int) -> Any:
    """A function, or a set for an indicator. Whatever is not PyProximal's comes back as it is."""
    if type(given) is Transformed:  # It has no kind yet.
        return Transformed(_as_function(given.function, size), given.shift, given.scale, given.weight)
    if not is_pyproximal(given):
        return given
    owners = [kind for kind in type(given).__mro__ if {"prox", "proxdual", "__call__"} & set(vars(kind))]
    if owners[0].__module__.partition(".")[0] != "pyproximal":
        return _users_own(given, size)
    name = owners[0].__name__
    if name in NOT_CONVEX:
        raise _refusal(given, "it is not convex")
    if name not in _READERS:
        raise _refusal(given, f"its prox is not known to be exact. {IN_BLOCKS}")
    return _READERS[name](given, size)


def function_and_set(function: Any, domain: Any, size: int) -> tuple[Any, Any]:
    """A block's two arguments in our own terms. An indicator that is given as the function becomes the set."""
    found, domain = translated(function, size), translated(domain, size)
    if not (is_pyproximal(function) and isinstance(found, Domain)):
        return found, domain
    if domain is None:
        return Zero(), found
    if isinstance(found, Box) and isinstance(domain, Box):
        (lower, upper), (other_lower, other_upper) = found.bounds(size), domain.bounds(size)
        return Zero(), Box(np.maximum(lower, other_lower), np.minimum(upper, other_upper))
    raise _refusal(function, f"it is a set, and with the domain {domain!r} it has no exact prox here. {IN_BLOCKS}")


def _as_function(given: Any, size: int) -> Any:
    found = translated(given, size)
    return Custom(_Exact(found).prox, lambda x: 0.0) if isinstance(found, Domain) else found


def _refusal(given: Any, reason: str) -> ValueError:
    return ValueError(f"PyProximal's {type(given).__name__} cannot be used as a function or a domain: {reason}")


class Projected(Domain):
    """A set of which only the projection is known."""

    is_bounded = False

    def __init__(self, project: Callable[[Vector], Any]) -> None:
        self.project = project

    def projection(self, size: int) -> Routine:
        return python_map(self.project, "prox", size, size)

    def support(self, g: Vector) -> float:
        """Only a bound on it."""
        return np.inf if g.any() else 0.0

    def extent(self, size: int) -> float:
        return norm(inputs.floats(self.project(np.zeros(size)), "the result of prox").ravel())


def _users_own(given: Any, size: int) -> Function | Domain:
    """An indicator is told by its value, which is True or False."""
    if isinstance(given(given.prox(np.ones(size), 1.0)), bool | np.bool_):
        return Projected(lambda v: given.prox(v, 1.0))
    return Custom(given.prox, partial(value_in_pyproximal, given))


class _Exact:
    """Stands in for a part of one of PyProximal's combinations, with the value and the exact prox that it has here."""

    def __init__(self, part: Any) -> None:
        self._part = part
        self._terms: dict[int, Term] = {}

    def _term(self, size: int) -> Term:
        if size not in self._terms:
            found = translated(self._part, size)
            term = Term(Zero(), found, size) if isinstance(found, Domain) else Term(found, None, size)
            if term.hessian is not None:
                raise _refusal(self._part, f"with an operator, it cannot be part of another. {IN_BLOCKS}")
            self._terms[size] = term
        return self._terms[size]

    def __call__(self, x: np.ndarray) -> float:
        return self._term(x.size).value(inputs.floats(x, "x"))

    def prox(self, v: Vector, step: float) -> Vector:
        z = np.empty(v.size)
        self._term(v.size).prox(np.full(v.size, step))(inputs.floats(v, "v"), z)
        return z


def _with_exact_parts(given: Any, size: int, **parts: Any) -> Custom:
    """The combination's own formulas, which are exact if its parts' are."""
    rebuilt = copy.copy(given)
    vars(rebuilt).update(parts)
    rebuilt.prox(np.zeros(size), 1.0)  # So that a part that must be refused is refused now.
    return Custom(rebuilt.prox, rebuilt)


class _Expanded(Separable):
    """A quadratic that is known up to a constant, and its true value."""

    def __init__(self, quadratic: Separable, true_value: Callable[[Vector], float]) -> None:
        self.quadratic, self.true_value, self.hessian = quadratic, true_value, quadratic.hessian

    def value(self, x: Vector) -> float:
        return float(self.true_value(x))

    def fields(self, size: int) -> dict[int, Any]:
        return self.quadratic.fields(size)


class _Parabola(Separable):
    """θ(x) = ½·curvature·‖x‖² + slopeᵀx."""

    def __init__(self, curvature: float, slope: Any) -> None:
        self.curvature, self.slope = curvature, inputs.scalar_or_vector(slope, "the linear term")

    def value(self, x: Vector) -> float:
        return float((x * (self.curvature * x / 2 + self.slope)).sum())

    def fields(self, size: int) -> dict[int, Any]:
        return {CURVATURE: self.curvature, SLOPE: inputs.spread(self.slope, "the linear term", size)}


def _entries(operator: Any) -> Any:
    """The matrix of a PyLops operator, or None if it is too large to write out."""
    inputs.require_real(operator.dtype, "Op")
    stored = getattr(operator, "A", None) if operator.explicit else None
    if getattr(stored, "shape", None) == operator.shape and sp.issparse(stored):
        return sp.csr_array(stored, dtype=float)
    if getattr(stored, "shape", None) == operator.shape and isinstance(stored, np.ndarray):
        return inputs.floats(stored, "Op")
    if max(operator.shape) * operator.shape[1] > MOST_DENSE_ENTRIES:
        return None
    return np.column_stack([inputs.floats(operator.matvec(unit), "Op") for unit in np.eye(operator.shape[1])])


def _squared_distance(given: Any, size: int) -> Function:
    sigma = inputs.nonnegative(given.sigma, "sigma")
    b = inputs.scalar_or_vector(0.0 if given.b is None else given.b, "b")
    q = inputs.scalar_or_vector(0.0 if given.q is None else given.alpha * given.q, "q")
    if given.Op is None:
        return _Expanded(_Parabola(sigma, q - sigma * b), given) if q.any() else SquaredDistance(b, sigma)
    if given.b is None:
        raise _refusal(given, "it ignores Op unless it is given b")
    A = _entries(given.Op)
    if A is None or (not sp.issparse(A) and A.shape[1] ** 2 > max(A.size, MOST_DENSE_ENTRIES)):
        return Custom(_least_squares_prox(given, sigma, b, q), given)
    return _Expanded(VouchedQuadratic(sigma * (A.T @ A), q - sigma * (A.T @ b)), given)


def _least_squares_prox(given: Any, sigma: float, b: Vector, q: Vector) -> Callable[[Vector, float], Vector]:
    A = as_matrix(given.Op, "Op")
    pull = sigma * A.tdot(b) - q

    def prox(v: Vector, step: float) -> Vector:
        if not np.isfinite(v).all():
            return np.full(v.size, np.nan)
        system = LinearOperator((v.size, v.size), lambda z: z + step * sigma * A.tdot(A.dot(z)), dtype=float)
        z, failed = cg(system, v + step * pull, x0=v, rtol=CG_TOL)
        if failed:
            raise _refusal(given, "its prox could not be solved to rounding. Give Op·x − b a block of its own")
        return np.asarray(z)

    return prox


def _quadratic(given: Any, size: int) -> Function:
    b = 0.0 if given.b is None else given.b
    if given.Op is None:
        return _Expanded(_Parabola(0.0, b), given)
    if (P := _entries(given.Op)) is None:
        raise _refusal(given, "Op is too large to write out and test for convexity. Use fn.Quadratic with a sparse P")
    return _Expanded(Quadratic(P, b), given)


def _l1(given: Any, size: int) -> Function:
    if callable(given.sigma):
        raise _refusal(given, "its sigma changes with the iterations")
    plain = L1(inputs.weights(given.sigma, "sigma"))
    return plain if given.g is None else Transformed(plain, inputs.scalar_or_vector(given.g, "g"))


def _l21(given: Any, size: int) -> Function:
    sigma = inputs.nonnegative(given.sigma, "sigma")
    if size % inputs.count(given.ndim, "ndim", 1):
        raise ValueError(f"ndim is {given.ndim}, which does not divide the {size} columns of A")
    return GroupL2(np.arange(size).reshape(given.ndim, -1).T, sigma)


def _l21_plus_l1(given: Any, size: int) -> Function:
    """On a vector, all the coordinates are one group."""
    l1, l2 = inputs.weights([given.sigma * given.rho, given.sigma * (1 - given.rho)], "sigma·rho and sigma·(1 − rho)")
    return SparseGroup(np.zeros(size, dtype=int), l1, l2)


def _nuclear(given: Any, size: int) -> Function:
    sigmas = np.unique(inputs.weights(given.sigma, "sigma"))
    if sigmas.size > 1:
        raise _refusal(given, "with unequal entries in sigma, it is not convex or its prox is not exact")
    return NuclearNorm(given.dim, sigmas[0])


def _total_variation(given: Any, size: int) -> Function:
    if given.ndim > 1 or given.kwargs:
        raise _refusal(given, "its prox is iterative. Use pv.total_variation, or fn.GroupL2 on a block of differences")
    if given.dims[0] not in (0, size):
        raise ValueError(f"dims is {given.dims}, but A has {size} columns")
    return TotalVariation1D(inputs.nonnegative(given.sigma, "sigma"))


def _convolution(given: Any, size: int) -> Function:
    inputs.nonnegative(given.sigma, "sigma")
    if size != given.bf.size:
        raise _refusal(given, "its prox is exact only if nfft is the length of the signal")
    return Custom(lambda v, step: given.prox(v, step).real, given)


def _circular_huber(given: Any, size: int) -> Function:
    inputs.positive(given.alpha, "alpha")
    return Custom(given.prox, given)


def _simplex(given: Any, size: int) -> Domain:
    simplex = Simplex(inputs.nonnegative(given.radius, "radius"))
    if given.dims is None:
        return simplex
    project = _Exact(simplex).prox
    return Projected(lambda v: np.apply_along_axis(project, given.axis, v.reshape(given.dims), 1.0))


def _affine_set(given: Any, size: int) -> Domain:
    A = _entries(given.Op) if np.prod(given.Op.shape) <= MOST_DENSE_ENTRIES else None
    if A is None:
        raise _refusal(given, "Op is too large for an exact projection. Write Op·x = b as rows of the problem")
    A, b = sp.csr_array(A).toarray(), inputs.vector(given.b, "b", A.shape[0])
    lengths = np.linalg.norm(A, axis=1)
    lengths[lengths == 0] = 1.0
    A, b = A / lengths[:, None], b / lengths  # Or a short row could pass for a dependent one.
    left, values, right = np.linalg.svd(A, full_matrices=False)
    kept = values > np.finfo(float).eps * max(A.shape) * values[0]
    basis, coordinates = right[kept], b @ left[:, kept] / values[kept]
    if norm(A @ (coordinates @ basis) - b) > CONSISTENT * (values[0] * norm(coordinates) + norm(b)):
        raise _refusal(given, "Op·x = b has no solution")
    return Projected(lambda v: v - (basis @ v - coordinates) @ basis)


def _orthogonal(given: Any, size: int) -> Function:
    """Its formula needs QQᵀ = αI, and a square Q unless it is `partial`."""
    Q, alpha = as_matrix(given.Q, "Q"), given.alpha if given.partial else 1.0
    probe = np.random.default_rng(0).standard_normal(Q.shape[0])
    is_tight = norm(Q.dot(Q.tdot(probe)) - alpha * probe) <= CONSISTENT * alpha * norm(probe)
    if not (is_tight and (given.partial or Q.shape[0] == Q.shape[1])):
        raise _refusal(given, f"Q is not orthogonal to rounding, so its prox is not exact. {IN_BLOCKS}")
    return _with_exact_parts(given, size, f=_Exact(given.f))


def _of_singular_values(given: Any, size: int) -> Function:
    """That is convex, with this prox, if the penalty is convex and depends on neither order nor signs."""
    rank = min(given.dim)
    penalty = translated(given.penalty, rank)
    is_even = isinstance(penalty, L1 | Huber | L2Norm) or (type(penalty) is SquaredDistance and not penalty.c.any())
    if not is_even or np.ptp(penalty.weight) > 0:
        raise _refusal(given, "it is known to be convex only with a plain L1, L2, Huber or Euclidean penalty")
    part = _Exact(given.penalty)

    def prox(v: Vector, step: float) -> Vector:
        left, values, right = np.linalg.svd(v.reshape(given.dim), full_matrices=False)
        return np.asarray(left * part.prox(values, step) @ right)

    return Custom(prox, lambda x: part(np.linalg.svd(x.reshape(given.dim), compute_uv=False)))


def _precomposed(given: Any, size: int) -> Function:
    if given.a == 0:
        raise _refusal(given, "a is 0")
    return Transformed(_as_function(given.f, size), -given.b / given.a, given.a)


_READERS: dict[str, Callable[[Any, int], Function | Domain]] = {
    "L1": _l1,
    "L2": _squared_distance,
    "Quadratic": _quadratic,
    "Huber": lambda given, size: Huber(inputs.positive(given.alpha, "alpha"), 1 / given.alpha),
    "HuberCircular": _circular_huber,
    "Euclidean": lambda given, size: L2Norm(inputs.nonnegative(given.sigma, "sigma")),
    "L21": _l21,
    "L21_plus_L1": _l21_plus_l1,
    "Nuclear": _nuclear,
    "TV": _total_variation,
    "L2Convolve": _convolution,
    "Box": lambda given, size: Box(given.lower, given.upper),
    "EuclideanBall": lambda given, size: L2Ball(given.radius, given.center),
    "L1Ball": lambda given, size: L1Ball(given.radius),
    "NuclearBall": lambda given, size: NuclearBall(given.dims, given.radius),
    "HalfSpace": lambda given, size: HalfSpace(given.w, given.b),
    "Hankel": lambda given, size: Projected(lambda v: given.prox(v, 1.0)),
    "AffineSet": _affine_set,
    **dict.fromkeys(("_Simplex", "_Simplex_numba", "_Simplex_cuda"), _simplex),
    "Orthogonal": _orthogonal,
    "SingularValuePenalty": _of_singular_values,
    "VStack": lambda given, size: _with_exact_parts(given, size, ops=[_Exact(part) for part in given.ops]),
    "_SumOperator": lambda given, size: _with_exact_parts(given, size, f=_Exact(given.f)),
    "_PostcompositionOperator": lambda given, size: Transformed(_as_function(given.f, size), weight=given.sigma),
    "_PrecompositionOperator": _precomposed,
}
