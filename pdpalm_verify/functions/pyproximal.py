"""Reads PyProximal's functions, without importing it.

"Optimal" rests on an exact prox, and several of PyProximal's stop after a few iterations or keep a state. So each of
its classes is read for its parameters, and becomes the same function here. One that is not convex, or whose prox
cannot be made exact, is refused. A user's own subclass is taken at its word, as `Custom` is.
"""

import copy
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import Routine

from ..linalg import norm
from ..linalg.matrices import Borrowed, Dense, Matrix, python_map
from ..linalg.reading import as_matrix
from ..support import inputs
from .base import Domain, Function, Separable, is_pyproximal, value_in_pyproximal
from .cones import HalfSpace
from .custom import Custom
from .least_squares import MOST_DENSE_ENTRIES, LeastSquares, LeastSquaresByHessian, LeastSquaresByProx, Misfit
from .norms import GroupL2, L2Norm, NuclearNorm
from .quadratic import Quadratic, Tilted
from .separable import L1, Huber, SquaredDistance, Zero
from .sets import Box, L1Ball, L2Ball, Simplex
from .spectral import NuclearBall
from .structured import SparseGroup, TotalVariation1D
from .terms import Term
from .transformed import Transformed

CONSISTENT = 1e-12  # The residual of an affine set's equations at their least-squares solution, beside their terms.
LINEAR = 1e-5  # A product's distance from what the columns give, beside its terms. Wide enough for float32.

# The attributes that hold numbers to compute with, in any of its classes. Sizes and indices are not among them.
DATA = {"a", "alpha", "b", "c", "center", "g", "lower", "q", "radius", "rho", "sigma", "upper", "v", "w"}
NOT_CONVEX = {
    *("ETP", "Geman", "L0", "L0Ball", "L01Ball", "L10Ball", "Log", "Log1", "RelaxedMumfordShah", "SCAD"),
    *("QuadraticEnvelopeCard", "QuadraticEnvelopeCardIndicator", "QuadraticEnvelopeRankL2"),
}
IN_BLOCKS = "Give each part a block of its own, and tie the blocks together with equality rows"


def translated(given: Any, size: int) -> Any:
    """A function, or a set for an indicator. Whatever is not PyProximal's comes back as it is."""
    if type(given) is Transformed:  # It has no kind yet.
        return _transformed(given.function, size, given.shift, given.scale, given.weight)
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
    return _READERS[name](_snapshot(given), size)


def _snapshot(given: Any) -> Any:
    """What the readers see: a copy whose data is float64, flat and its own. So nothing wraps, broadcasts or changes."""
    copied = copy.copy(given)
    for name, value in vars(given).items():
        if name in DATA and not (value is None or callable(value)):
            array = inputs.scalar_or_vector(value, name, infinite_ok=name in ("lower", "upper"))
            setattr(copied, name, array if array.ndim else float(array))
        elif name in ("dim", "dims") and np.iterable(value):
            setattr(copied, name, inputs.items(value, name))
    return copied


def function_and_set(function: Any, domain: Any, size: int) -> tuple[Any, Any]:
    """A block's two arguments in our own terms. An indicator that is given as the function becomes the set."""
    found, domain = translated(function, size), translated(domain, size)
    if found is function or not isinstance(found, Domain):
        return found, domain
    if domain is None:
        return Zero(), found
    if isinstance(found, Box) and isinstance(domain, Box):
        (lower, upper), (other_lower, other_upper) = found.bounds(size), domain.bounds(size)
        return Zero(), Box(np.maximum(lower, other_lower), np.minimum(upper, other_upper))
    raise _refusal(function, f"it is a set, and with the domain {domain!r} it has no exact prox here. {IN_BLOCKS}")


def _transformed(part: Any, size: int, shift: Any = 0.0, scale: float = 1.0, weight: float = 1.0) -> Function | Domain:
    """As `Transformed`, but a set stays a set, and a least-squares term stays one."""
    found, checked = translated(part, size), Transformed(Zero(), shift, scale, weight)
    shift, scale, weight = checked.shift, checked.scale, checked.weight
    shifts = inputs.spread(shift, "shift", size)
    if isinstance(found, Box):
        return Box(*np.sort(shifts + np.array(found.bounds(size)) / scale, axis=0))
    if isinstance(found, Domain):
        project = _Exact(found, size).prox
        return Projected(lambda v: shifts + project(scale * (v - shifts), 1.0) / scale)
    if isinstance(found, LeastSquaresByHessian):
        return LeastSquaresByHessian(found.misfit.transformed(shifts, scale, weight))
    if isinstance(found, LeastSquaresByProx):
        prox = _Exact(Transformed(found, shift, scale, weight), size).prox
        return LeastSquaresByProx(found.misfit.transformed(shifts, scale, weight), prox)
    return Transformed(found, shift, scale, weight)


def _note(given: Any, difference: str) -> None:
    name = type(given).__name__.lstrip("_")
    warnings.warn(f"PyProximal's {name} {difference}. So its own solvers may give another answer", stacklevel=2)


def _refusal(given: Any, reason: str) -> ValueError:
    return ValueError(f"PyProximal's {type(given).__name__} cannot be used as a function or a domain: {reason}")


class Projected(Domain):
    """A set of which only the projection is known."""

    is_bounded = False
    is_opaque = True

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

    def __init__(self, part: Any, size: int) -> None:
        found = translated(part, size)
        self._term = Term(Zero(), found, size) if isinstance(found, Domain) else Term(found, None, size)
        if self._term.hessian is not None:
            raise _refusal(part, f"with an operator, it cannot be part of another. {IN_BLOCKS}")

    def value(self, x: np.ndarray) -> float:
        return self._term.value(inputs.floats(x, "x"))

    def prox(self, v: Vector, step: float) -> Vector:
        z = np.empty(v.size)
        self._term.prox(np.full(v.size, step))(inputs.floats(v, "v"), z)
        return z


class _OfAnImage(NamedTuple):
    """part(Qx + b), where QQᵀ = αI."""

    part: _Exact
    Q: Matrix
    b: Vector
    alpha: float

    def value(self, x: Vector) -> float:
        return self.part.value(self.Q.dot(x) + self.b)

    def prox(self, v: Vector, step: float) -> Vector:
        image = self.Q.dot(v) + self.b
        return v + self.Q.tdot(self.part.prox(image, self.alpha * step) - image) / self.alpha


class _Stack(NamedTuple):
    parts: list[tuple[_Exact, np.ndarray]]  # Each with the indices of its variables.

    def value(self, x: Vector) -> float:
        return sum(part.value(x[place]) for part, place in self.parts)

    def prox(self, v: Vector, step: float) -> Vector:
        z = np.empty(v.size)
        for part, place in self.parts:
            z[place] = part.prox(v[place], step)
        return z


class _Sloped(NamedTuple):
    part: _Exact
    slope: Vector

    def value(self, x: Vector) -> float:
        return self.part.value(x) + float(self.slope @ x)

    def prox(self, v: Vector, step: float) -> Vector:
        return self.part.prox(v - step * self.slope, step)


def _custom(combination: _OfAnImage | _Stack | _Sloped) -> Custom:
    """They are classes and not closures, so that a problem can be pickled."""
    return Custom(combination.prox, combination.value)


def _entries(operator: Any) -> Any:
    """The matrix of a PyLops operator, or None if it is too large to write out. Its dtype need not be the truth."""
    stored = getattr(operator, "A", None) if operator.explicit else None
    if getattr(stored, "shape", None) == operator.shape and (sp.issparse(stored) or isinstance(stored, np.ndarray)):
        return stored
    if max(operator.shape) * operator.shape[1] > MOST_DENSE_ENTRIES:
        return None
    entries = np.column_stack([inputs.floats(operator.matvec(unit), "Op") for unit in np.eye(operator.shape[1])])
    probe = np.random.default_rng(0).standard_normal(operator.shape[1])
    missed = inputs.floats(operator.matvec(probe), "Op") - entries @ probe
    if norm(missed) > LINEAR * norm(np.abs(entries) @ np.abs(probe)):
        raise ValueError(f"Op is not linear. Its dtype is {operator.dtype}; with any but float64, it may round or wrap")
    return entries


def _own_matrix(operator: Any) -> Matrix:
    """With a copy of its entries, if it has any. That is small beside AᵀA, which PyProximal has formed from them."""
    if (entries := _entries(operator)) is None:
        return as_matrix(operator, "Op")
    matrix = as_matrix(entries, "Op")
    return Dense(matrix.array.copy(order="K")) if isinstance(matrix, Borrowed) else matrix


def _squared_distance(given: Any, size: int) -> Function:
    sigma = inputs.nonnegative(given.sigma, "sigma")
    q = inputs.scalar_or_vector(0.0 if given.q is None else given.alpha * given.q, "q")
    if given.Op is None:
        distance = SquaredDistance(0.0 if given.b is None else given.b, sigma)
        return Tilted(distance, q) if q.any() else distance
    if given.b is None:
        raise _refusal(given, "it ignores Op unless it is given b")
    A, root = _own_matrix(given.Op), sigma**0.5
    if A.shape[1] != size:
        raise ValueError(f"Op has {A.shape[1]} columns, but A has {size}")
    misfit = Misfit(A.times(root), root * inputs.vector(given.b, "b", A.shape[0]), inputs.spread(q, "q", size))
    if A.matrix_free or (isinstance(A, Dense) and size**2 > max(A.entries, MOST_DENSE_ENTRIES)):
        return LeastSquaresByProx(misfit, misfit.prox)
    return LeastSquaresByHessian(misfit)


def _quadratic(given: Any, size: int) -> Function:
    b, constant = 0.0 if given.b is None else given.b, inputs.number(given.c, "c")
    if given.Op is None:
        return Tilted(Zero(), b, constant)
    if (P := _entries(given.Op)) is None:
        raise _refusal(given, "Op is too large to write out and test for convexity. Use fn.Quadratic with a sparse P")
    return Tilted(Quadratic(P, b), 0.0, constant)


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
    """x is real, so with a complex kernel each frequency is tied to its mirror image."""
    root, axis = inputs.nonnegative(given.sigma, "sigma") ** 0.5, given.dir
    if size != given.bf.size or size != np.prod(given.dims or size):
        raise _refusal(given, "its prox is exact only if nfft is the length of the signal")
    grid = given.dims or (size,)
    hf = root * np.array(given.hf, dtype=np.complex128)
    bf = root * np.array(given.bf, dtype=np.complex128).reshape(grid)
    inputs.require_finite(np.abs(hf), "the transform of h")
    inputs.require_finite(np.abs(bf), "the transform of b")
    fft, ifft = (partial(transform, axis=axis, norm="ortho") for transform in (np.fft.fft, np.fft.ifft))
    power = np.abs(hf) ** 2
    power = (power + np.roll(np.flip(power, axis), 1, axis)) / 2

    # The misfit is taken between the transforms, with each real part followed by its imaginary part.
    def forward(x: Vector) -> Vector:
        return np.ravel(hf * fft(x.reshape(grid))).view(np.float64)

    def adjoint(y: Vector) -> Vector:
        return np.ravel(ifft(hf.conj() * np.ascontiguousarray(y).view(np.complex128).reshape(grid)).real)

    A = as_matrix(LinearOperator((2 * size, size), forward, adjoint, dtype=float), "h")
    misfit = Misfit(A, bf.ravel().view(np.float64) / grid[axis] ** 0.5, np.zeros(size))

    # Aᵀb stays a transform. A round trip would spread its rounding to the weak frequencies, where a long step grows it.
    pull = hf.conj() * bf / grid[axis] ** 0.5

    def prox(v: Vector, step: float) -> Vector:
        return np.ravel(ifft((fft(v.reshape(grid)) + step * pull) / (1 + step * power)).real)

    return LeastSquaresByProx(misfit, prox)


def _huber(given: Any, size: int) -> Function:
    alpha = inputs.positive(given.alpha, "alpha")
    if not np.isclose(given.prox(np.array([1.5 * alpha]), alpha)[0] / alpha, 0.75):
        _note(given, "has a prox that is not that of its value between alpha and alpha + tau. The value is used here")
    return Huber(alpha, 1 / alpha)


def _circular_huber(given: Any, size: int) -> Function:
    inputs.positive(given.alpha, "alpha")
    return Custom(given.prox, given)


def _simplex(given: Any, size: int) -> Domain:
    simplex = Simplex(inputs.nonnegative(given.radius, "radius"))
    if given.dims is None:
        return simplex
    if given.axis == -2:
        _note(given, "takes axis=-2 for the last axis. It is the first here, as in NumPy")
    project = _Exact(simplex, given.dims[given.axis]).prox
    return Projected(lambda v: np.apply_along_axis(project, given.axis, v.reshape(given.dims), 1.0))


def _affine_set(given: Any, size: int) -> Domain:
    A = _entries(given.Op) if np.prod(given.Op.shape) <= MOST_DENSE_ENTRIES else None
    if A is None:
        raise _refusal(given, "Op is too large for an exact projection. Write Op·x = b as rows of the problem")
    A, b = as_matrix(A, "Op").toarray(), inputs.vector(given.b, "b", A.shape[0])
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
    Q = _own_matrix(given.Q) if getattr(given.Q, "explicit", False) else as_matrix(given.Q, "Q")
    alpha, b = given.alpha if given.partial else 1.0, given.b
    probe = np.random.default_rng(0).standard_normal(Q.shape[0])
    is_tight = norm(Q.dot(Q.tdot(probe)) - alpha * probe) <= CONSISTENT * alpha * norm(probe)
    if not (is_tight and (given.partial or Q.shape[0] == Q.shape[1])):
        raise _refusal(given, f"Q is not orthogonal to rounding, so its prox is not exact. {IN_BLOCKS}")
    return _custom(_OfAnImage(_Exact(given.f, Q.shape[0]), Q, b, alpha))


def _stacked(given: Any, size: int) -> Function:
    if given.nx != size:
        raise ValueError(f"the parts of VStack have {given.nx} variables, but A has {size} columns")
    if hasattr(given, "nn"):
        places = np.split(np.arange(size), given.xend[:-1])
    else:
        places = [np.arange(size)[restriction.iava] for restriction in given.restr]
    if np.unique(np.concatenate(places)).size < size:
        raise _refusal(given, f"its parts overlap. {IN_BLOCKS}")
    return _custom(_Stack([(_Exact(part, place.size), place) for part, place in zip(given.ops, places, strict=True)]))


def _with_a_slope(given: Any, size: int) -> Function:
    found, slope = translated(given.f, size), inputs.vector(given.v, "v", size)
    if isinstance(found, Separable) and not isinstance(found, LeastSquares):
        return Tilted(found, slope)
    if isinstance(found, LeastSquaresByHessian):
        return LeastSquaresByHessian(found.misfit.tilted(slope))
    sloped = _Sloped(_Exact(found, size), slope)
    if isinstance(found, LeastSquares):
        return LeastSquaresByProx(found.misfit.tilted(slope), sloped.prox)
    return _custom(sloped)


def _of_singular_values(given: Any, size: int) -> Function:
    """That is convex, with this prox, if the penalty is convex and depends on neither order nor signs."""
    rank = min(given.dim)
    penalty = translated(given.penalty, rank)
    is_even = isinstance(penalty, L1 | Huber | L2Norm) or (type(penalty) is SquaredDistance and not penalty.c.any())
    if not is_even or np.ptp(penalty.weight) > 0:
        raise _refusal(given, "it is known to be convex only with a plain L1, L2, Huber or Euclidean penalty")
    part = _Exact(penalty, rank)

    def prox(v: Vector, step: float) -> Vector:
        left, values, right = np.linalg.svd(v.reshape(given.dim), full_matrices=False)
        return np.asarray(left * part.prox(values, step) @ right)

    return Custom(prox, lambda x: part.value(np.linalg.svd(x.reshape(given.dim), compute_uv=False)))


def _precomposed(given: Any, size: int) -> Function | Domain:
    if given.a == 0:
        raise _refusal(given, "a is 0")
    return _transformed(given.f, size, -given.b / given.a, given.a)


_READERS: dict[str, Callable[[Any, int], Function | Domain]] = {
    "L1": _l1,
    "L2": _squared_distance,
    "Quadratic": _quadratic,
    "Huber": _huber,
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
    "VStack": _stacked,
    "_SumOperator": _with_a_slope,
    "_PostcompositionOperator": lambda given, size: _transformed(given.f, size, weight=given.sigma),
    "_PrecompositionOperator": _precomposed,
}
