"""A function over a set, in the form that kernels take. Pairs without an exact prox are refused here."""

from collections.abc import Sequence
from functools import cached_property
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from pdpalm_kernels.prox.curves import HEIGHT, curve_prox
from pdpalm_kernels.prox.separable import CURVATURE, KINK, LOWER, SLOPE, SMOOTHING, UPPER, WEIGHT, separable_prox
from pdpalm_kernels.runtime.combinators import blockwise
from pdpalm_kernels.runtime.compiling import Table, Vector
from pdpalm_kernels.runtime.routines import Routine, bind

from ..linalg import norm, offsets_of
from ..linalg.eigenvalue_bounds import lower_bound
from ..linalg.matrices import Dense, Diagonal, Matrix, Sparse, composed
from .base import Coupled, Curved, Domain, Function, Separable
from .conic import BOUND_ENTRIES, CONE_ENTRIES, Affine, ConicForm, ConicProgram
from .curves import Curve
from .least_squares import LeastSquares, Misfit
from .separable import Zero
from .sets import Box
from .smooth import Smooth
from .transformed import unwrapped

VALUE_ROUNDING = 2.0**-46  # Two values of θ that differ by this share of themselves may be equal.


class Proximable(Protocol):
    """½xᵀ·hessian·x plus a rest with an exact prox. `table` describes the rest if it is piecewise quadratic."""

    size: int
    hessian: Matrix | None
    table: Table | None
    is_separable: bool  # The rest is a sum over the coordinates, on a box. Each may then have a step of its own.

    def prox(self, steps: Vector) -> Routine:
        """The prox of the rest. Unless that `is_separable`, all steps must be equal."""


class Term:
    """One block's θ + (the indicator of X). A smooth part joins the Hessian and the table: kernels see one sum."""

    def __init__(self, function: Function, domain: Domain | None, size: int, smooth: Smooth | None = None) -> None:
        self.function, self.domain, self.size, self.smooth = function, domain, size, smooth
        self.hessian = _added(function.hessian, smooth.hessian if smooth else None)
        self.table: Table | None = None
        self.curve: Curve | None = None
        if isinstance(domain, Box) and np.all(np.isinf(domain.bounds(size))):
            self.domain = domain = None
        if function.own_set and isinstance(domain, type(function.own_set)):  # It keeps to that set by itself.
            self.domain = domain = None
        if domain:
            domain.check_size(size)
        self.extent = domain.extent(size) if domain else 0.0
        self.is_separable = isinstance(function, Separable | Curved) and (domain is None or isinstance(domain, Box))
        if self.is_separable:
            table = self.free_table
            if isinstance(domain, Box):
                lower, upper = domain.bounds(size)
                table[LOWER], table[UPPER] = np.maximum(table[LOWER], lower), np.minimum(table[UPPER], upper)
            if isinstance(function, Curved):
                self.curve = Curve(function.kind, function.curve(size))
                self._require_a_finite_value()
            else:
                self.table = table
            return
        if isinstance(function, Coupled):
            function.check_size(size)
        curvature = self.free_table[CURVATURE]
        # Unequal curvatures do not commute with a projection, and a coupled prox takes none, so they join the Hessian.
        if curvature.any() and (isinstance(function, Coupled) or np.ptp(curvature) > 0):
            self.hessian = _added(self.hessian, Diagonal(curvature.copy()))
            self.free_table[CURVATURE] = 0.0
        if domain and not _composes(function, self.free_table, domain, size):
            raise ValueError(
                f"{type(function).__name__} over the domain {domain!r} has no exact prox here. Give the set "
                "a block of its own, with fn.Zero(), and tie the two blocks together with equality rows"
            )

    def _require_a_finite_value(self) -> None:
        assert self.curve
        lower, upper = self.free_table[[LOWER, UPPER]]
        only_the_pole = (lower == upper) & self.curve.is_a_pole(lower)
        if (empty := np.flatnonzero((lower > upper) | only_the_pole)).size:
            raise ValueError(f"the function is infinite all over the domain {self.domain!r}, at coordinate {empty[0]}")

    @property
    def misfit(self) -> Misfit | None:
        """A least-squares part. If θ has two, the other is in `without_misfit`."""
        parts = self.function, self.smooth and self.smooth.function
        return next((part.misfit for part in parts if isinstance(part, LeastSquares)), None)

    @cached_property
    def without_misfit(self) -> "Term":
        if isinstance(self.function, LeastSquares):
            return Term(Zero(), self.domain, self.size, self.smooth)
        return Term(self.function, self.domain, self.size)

    def value(self, x: Vector) -> float:
        return self.function.value(x) + self.smooth.function.value(x) if self.smooth else self.function.value(x)

    def prox(self, steps: Vector) -> Routine:
        if self.table is not None:
            return bind(separable_prox, self.table, steps)
        if self.curve:
            return bind(curve_prox, *self.curve, self.free_table, steps)
        if self.smooth and isinstance(self.function, Coupled):  # The table holds only a slope, which shifts the point.
            return composed(bind(separable_prox, self.free_table, steps), self._prox_over_the_set(steps), self.size)
        return self._prox_over_the_set(steps)

    def _prox_over_the_set(self, steps: Vector) -> Routine:
        function, domain, size = self.function, self.domain, self.size
        if isinstance(function, Separable):
            table = self.free_table.copy()
            if domain and domain.is_nonnegative:  # There |x| = x.
                table[SLOPE] += table[WEIGHT]
                table[WEIGHT] = 0.0
            free = bind(separable_prox, table, steps)
        else:
            assert isinstance(function, Coupled)
            free = function.prox_routine(size, steps)
        if domain is None:
            return free
        if isinstance(function, Coupled) and domain.projects_before(function, size):
            return composed(domain.projection(size), free, size)
        return composed(free, domain.projection(size), size)

    @cached_property
    def free_table(self) -> Table:
        """The part of θ that fits a table, with the bounds if it `is_separable`. A coupled function adds nothing."""
        separable = self.function if isinstance(self.function, Separable | Curved) else Zero()
        table = separable.table(self.size)
        if self.smooth:
            table[CURVATURE] += self.smooth.curvature
            table[SLOPE] += self.smooth.slope
        return table

    @cached_property
    def modulus(self) -> float:
        """Of strong convexity, from the quadratic part alone."""
        curvature = self.free_table[CURVATURE]
        whole = _added(self.hessian, Diagonal(curvature))
        assert whole is not None
        return max(lower_bound(whole), float(curvature.min()))

    def curvatures(self) -> Vector:
        """The diagonal of the quadratic part's Hessian."""
        own = self.free_table[CURVATURE]
        return np.asarray(own + self.hessian.explicit().diagonal() if self.hessian else own)

    def offset(self) -> float:
        """How far from the origin the kinks and the set lie."""
        shift = unwrapped(self.function)[1]
        return max(self.extent, norm(self.free_table[KINK]), norm(shift * np.ones(self.size)) if shift.any() else 0.0)

    def natural_size(self) -> float:
        """The norm of x that θ and X suggest, or 0."""
        curvatures = self.curvatures()
        curved = curvatures > 0
        vertex = norm(self.free_table[SLOPE, curved]) / curvatures[curved].mean() if curved.any() else 0.0
        return max(self.offset(), vertex)

    def natural_slope(self, radius: float) -> float:
        """The norm of a typical gradient at that distance from the origin."""
        point, table = np.full(self.size, radius / self.size**0.5), self.free_table
        rest = self._coupled_slope(point) if isinstance(self.function, Coupled) else 0.0
        if self.curve:
            rest = norm(self.curve.typical_slopes())
        return max(rest, norm(self.curvatures() * point), norm(table[SLOPE]), norm(table[WEIGHT]))

    def _coupled_slope(self, level: Vector) -> float:
        """Not from the level point alone, since θ may be flat along it, as the total variation is."""
        zigzag = level * np.resize([1.0, -1.0], self.size)
        core, _, scale, weight = unwrapped(self.function)
        if isinstance(core, Coupled) and core.is_norm and level.any():  # A shift changes none of its slopes.
            return weight * abs(scale) * core.value(zigzag) / norm(zigzag)
        # Both points are positive, since a user's function may have no value elsewhere.
        return max(self.secant_slope(x, self.value(x)) for x in (level, level + zigzag / 2))

    def secant_slope(self, x: Vector, value: float) -> float:
        """How fast θ changes between x/2 and x, where it has this value; 0 if that says nothing."""
        if self.smooth:  # The parts are kept from cancelling.
            rise = sum(abs(part.value(x) - part.value(x / 2)) for part in (self.function, self.smooth.function))
        elif isinstance(self.function, Coupled) and self.function.is_norm:
            rise = abs(value) / 2
        else:
            rise = abs(value - self.function.value(x / 2))
        is_known = np.isfinite(rise) and rise > VALUE_ROUNDING * abs(value)
        return 2 * rise / norm(x) if is_known and x.any() else 0.0

    def conic_entries(self) -> float:
        """About how many entries `conic_form` adds to an interior-point method's KKT matrix; inf if there is none."""
        if self.misfit:
            A = self.misfit.A
            return A.entries + BOUND_ENTRIES * A.shape[0] + self.without_misfit.conic_entries() if A.stored else np.inf
        parts = self._outside_the_table()
        if any(part.is_opaque for part in parts) or (self.hessian and not self.hessian.stored):
            return np.inf
        table = self.free_table
        entries = self.size + BOUND_ENTRIES * np.isfinite(table[[LOWER, UPPER]]).sum()
        entries += CONE_ENTRIES * np.count_nonzero(self.curve.rows[HEIGHT] if self.curve else table[WEIGHT])
        entries += self.hessian.entries if self.hessian else 0
        return float(entries + sum(part.conic_entries(self.size) for part in parts))

    def _outside_the_table(self) -> list[Coupled | Domain]:
        parts = [] if self.is_separable else [self.function, self.domain]
        return [part for part in parts if isinstance(part, Coupled | Domain)]

    def conic_form(self) -> ConicForm | None:
        if self.conic_entries() == np.inf:
            return None
        program = ConicProgram()
        self._write(program, program.variables(self.size))
        return program.form()

    def _write(self, program: ConicProgram, x: Affine) -> None:
        if self.misfit:  # By its residuals, since AᵀA has lost half of A's digits.
            residuals = program.variables(self.misfit.b.size)
            program.require_zero(x.mapped(self.misfit.A.explicit()) - self.misfit.b - residuals)
            program.add_quadratic_cost(sp.eye_array(residuals.size), residuals)
            program.add_cost(x.sum(self.misfit.q))
            self.without_misfit._write(program, x)  # noqa: SLF001 (it is a Term too)
            return
        _write_table(program, x, self.free_table)
        if self.hessian:
            program.add_quadratic_cost(self.hessian.explicit(), x)
        if isinstance(self.function, Curved):
            height, scale, shift = self.function.curve(self.size)
            varies = (height > 0) & (scale != 0)
            program.add_cost(self.function.curve_epigraph(program, (scale * (x - shift))[varies]).sum(height[varies]))
        if isinstance(self.function, Coupled):
            program.add_cost(self.function.epigraph(program, x))
        if self.domain and not self.is_separable:
            self.domain.constrain(program, x)


def _write_table(program: ConicProgram, x: Affine, table: Table) -> None:
    """A Huber function is the least, over the splits of its argument, of a square of one part and the other's size."""
    program.require_between(table[LOWER], x, table[UPPER])
    program.add_quadratic_cost(sp.diags_array(table[CURVATURE]), x)
    program.add_cost(x.sum(table[SLOPE]))
    is_huber = (table[SMOOTHING] > 0) & (table[WEIGHT] > 0)
    offsets, squared = x - table[KINK], program.variables(int(is_huber.sum()))
    program.add_quadratic_cost(sp.diags_array(1 / table[SMOOTHING, is_huber]), squared)
    program.add_cost(program.l1_norm(table[WEIGHT, is_huber], offsets[is_huber] - squared))
    program.add_cost(program.l1_norm(table[WEIGHT, ~is_huber], offsets[~is_huber]))


def _added(first: Matrix | None, second: Matrix | None) -> Matrix | None:
    if first is None or second is None:
        return first or second
    if isinstance(first, Diagonal) and isinstance(second, Diagonal):
        return Diagonal(first.diagonal + second.diagonal)
    total = first.explicit() + second.explicit()
    return Sparse(total) if sp.issparse(total) else Dense(total)


def _composes(function: Function, table: Table, domain: Domain, size: int) -> bool:
    """Whether the prox over the set is the free prox and the projection, one after the other."""
    if isinstance(function, Coupled):
        return domain.projects_before(function, size) or domain.projects_after(function, size)
    if isinstance(function, Curved) or table[KINK].any() or table[SMOOTHING].any():
        return False
    return domain.takes_l1 or not table[WEIGHT].any()


class JointTerm:
    """Several blocks' terms as one function of all their variables."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self.terms = terms
        self.offsets = offsets_of([term.size for term in terms])
        self.size = int(self.offsets[-1])
        tables = [term.table for term in terms if term.table is not None]
        self.table: Table | None = np.hstack(tables) if len(tables) == len(terms) else None
        self.is_separable = all(term.is_separable for term in terms)
        self.hessian: Matrix | None = None
        if any(term.hessian for term in terms):
            parts = [t.hessian.explicit() if t.hessian else sp.csc_array((t.size, t.size)) for t in terms]
            self.hessian = Sparse(sp.block_diag([sp.csc_array(part) for part in parts]))

    def prox(self, steps: Vector) -> Routine:
        pieces = np.split(steps, self.offsets[1:-1])
        routines = [term.prox(piece) for term, piece in zip(self.terms, pieces, strict=True)]
        return bind(blockwise, routines, self.offsets)
