"""A regularized primal-dual interior-point method, with Mehrotra's predictor and corrector, for the QP of `pieces`.

With that module's Lagrangian L, and the bounds Gu ≥ h, slacks t and multipliers z of `barrier`, the central path is

    Ax − s − b = 0      rows
    Gu − h − t = 0      bounds
    ∇ᵤL − Gᵀz  = 0      dual
    t∘z        = μ      complementarity, for the barrier parameter μ.

Each step is a Newton step on these from a point with t, z > 0, which need not be feasible. Eliminating Δt and Δz
leaves the system of `directions`, with the barrier's Hessian Gᵀ·diag(z/t)·G.

Where the solutions reach to infinity, the central path follows them until rounding hides the small parts. Damping
prevents that. For a primal radius Rₚ and a dual radius R_d, it charges μ/Rₚ for each unit of t and relaxes each bound
by μ/R_d. Both vanish with μ, and both are absent if the radii are infinite.

The constants are heuristics. They decide how soon a point is found, and never whether it is called optimal.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector

from ...linalg import largest
from .active_bounds import polished_points
from .barrier import Bounds, Iterate, step_to_boundary
from .directions import Directions
from .newton import System
from .pieces import Pieces
from .units import Units, common_units, own_units

# The starting point. Its least-squares problems are only a guess, so they are solved safely and roughly.
START_REGULARIZATION = 1e-6
START_ACCURACY = 1e-3
START_SHIFT = 1.5  # Mehrotra's: times the most negative entry, so that all end up well above 0.
FAR_BOUND = 10  # Times the size of the start. A bound farther off gets a smaller multiplier.

# The step.
FRACTION_TO_BOUNDARY = 0.995  # Keeps t and z strictly positive.
DAMPING_RADIUS = 2.0  # Rₚ and R_d, over the sizes of the first u and the first λ.
CENTRING_EXPONENT = 3  # Mehrotra's: σ = (complementarity after the predictor / complementarity now)³.

# The linear solves are inexact: their error need only be a small share of the point's, within these limits.
SOLVE_ERROR_SHARE = 1e-3
FINEST_SOLVE = 1e-14  # Near the rounding level.
COARSEST_SOLVE = 1e-8

# The regularization falls quickly toward a floor. A failed factorization raises both, and the floor falls slowly.
FIRST_REGULARIZATION = 1e-8
MOST_REGULARIZATION = 1e-6  # From here on, a direction is taken whatever its error.
REGULARIZATION_DECREASE = 10
REGULARIZATION_INCREASE = 30
FLOOR_DECREASE = 1.5
FLOOR_AFTER_FAILURE = 10  # Times the regularization that failed.
FAILED_ERROR_RATIO = 100  # A direction's error, over what is allowed, at which its factorization has failed.

# When to stop.
MOST_STEPS = 200
PROGRESS = 0.8  # A step makes progress if one of the three errors falls below this share of its record.
PATIENCE = 20  # Steps without progress.
CONVERGED = 1e-10  # With one scale, a relative error this small leaves little to wait for,
PATIENCE_ONCE_CONVERGED = 3  # so the patience is shorter.
LEAST_MU = 1e-24  # Complementarity has vanished.
LEAST_MU_IF_MIXED = 1e-70  # With mixed scales it must vanish beside the smallest terms too.
DIVERGED = 1e60  # An error that no run recovers from.
LEAST_OBJECTIVE_SIZE = 1e-6  # Lets the relative complementarity fall where the optimal value is 0.


class Style(NamedTuple):
    """The settings of one run. Light regularization converges fast, and heavy regularization factors safely."""

    least_regularization: float
    start_margin: float  # The least t and z to begin with.
    mixed_scales: bool = False  # Whether each row and column has its own units, and the steps are damped.


# No one choice suits every problem, so they are tried in this order. A far start suits rows or columns that are
# nearly dependent, as second differences are, whose solutions are huge.
STYLES = (
    Style(least_regularization=1e-10, start_margin=1.0),
    Style(least_regularization=1e-10, start_margin=1.0, mixed_scales=True),
    Style(least_regularization=1e-13, start_margin=1e3),
    Style(least_regularization=1e-12, start_margin=1e3, mixed_scales=True),
)


class _Errors(NamedTuple):
    """How far a point is from the end of the central path."""

    rows: Vector  # Ax − s − b.
    bounds: Vector  # Gu − h − t.
    dual: Vector  # ∇ᵤL − Gᵀz.
    complementarity: float  # tᵀz.
    sizes: Vector  # Of the primal error, the dual error and the complementarity.
    relative: float  # The worst of those three, each over its scale.


class _Radii(NamedTuple):
    primal: float
    dual: float


class _Regularization:
    """The size of the primal and dual regularization, from step to step."""

    def __init__(self, least: float) -> None:
        self.value = FIRST_REGULARIZATION
        self._least = least
        self._floor = least

    def decrease(self) -> None:
        self._floor = max(self._least, self._floor / FLOOR_DECREASE)
        self.value = max(self._floor, self.value / REGULARIZATION_DECREASE)

    def increase(self) -> None:
        self._floor = FLOOR_AFTER_FAILURE * self.value
        self.value = REGULARIZATION_INCREASE * self.value


class _Progress:
    """Counts the steps since any of the three errors set a record."""

    def __init__(self) -> None:
        self.steps_since_record = 0
        self._records = np.full(3, np.inf)

    def note(self, errors: _Errors) -> None:
        improved = errors.sizes < PROGRESS * self._records
        if improved.any():
            self._records = np.where(improved, errors.sizes, self._records)
            self.steps_since_record = 0
        self.steps_since_record += 1


class Interior:
    """One run, in one style."""

    def __init__(self, pieces: Pieces, system: System, style: Style) -> None:
        self.pieces = pieces
        self.style = style
        self._system = system
        self._bounds = Bounds(pieces)
        self._is_linear = pieces.is_linear()

    def steps(self) -> Iterator[tuple[Iterate, Iterate, float]]:
        """Yields the point, the step that led to it, and its relative error. Ends when progress does."""
        point = self._starting_point()
        step = point  # As if from the origin.
        radius = DAMPING_RADIUS if self.style.mixed_scales else np.inf
        radii = _Radii(primal=radius * (1 + largest(point.u)), dual=radius * (1 + largest(point.lam)))
        regularization = _Regularization(self.style.least_regularization)
        progress = _Progress()
        for _ in range(MOST_STEPS):
            errors = self._errors(point)
            progress.note(errors)
            if self._should_stop(errors, progress):
                return
            yield point, step, errors.relative
            regularization.decrease()
            step = self._regularized_step(point, errors, self._units(point, step), regularization, radii)
            point = point.moved(step, *self._step_lengths(point, step, FRACTION_TO_BOUNDARY))

    def polish(self, point: Iterate, step: Iterate) -> Iterator[tuple[Vector, Vector]]:
        """Candidates for the caller's (x, λ), polished onto the bounds that seem active after this step."""
        return polished_points(self.pieces, self._system, self._bounds, self._units(point, step), point, step)

    def _starting_point(self) -> Iterate:
        """Mehrotra's: least squares for u and for λ, and then a shift of t and z into the interior."""
        u, lam = self._least_squares_point()
        gradient, _ = self.pieces.gradient_and_residual(u, lam)
        t = self._bounds.distances(u)
        z = self._bounds.dot(gradient)
        t_shift = self._shift_into_interior(t)
        t = t + t_shift
        z = z + self._shift_into_interior(z)
        # A far-off bound gets a small multiplier, or its t·z would set the barrier parameter for all.
        far = FAR_BOUND * max(t_shift, largest(u))
        return Iterate(u, lam, t, z * np.minimum(1.0, far / t))

    def _least_squares_point(self) -> tuple[Vector, Vector]:
        """The least change in u that satisfies the rows, and the λ that best cancels the gradient there."""
        pieces = self.pieces
        zero_u = np.zeros(pieces.owner.size)
        zero_lam = np.zeros(pieces.m)
        units = common_units(pieces, zero_u, zero_lam)
        identity = np.ones(zero_u.size)
        directions = Directions(pieces, self._system, identity, units, START_REGULARIZATION, START_ACCURACY)

        u = np.clip(0.0, pieces.lower, pieces.upper)
        _, residual = pieces.gradient_and_residual(u, zero_lam)
        step_u, _ = directions.solve(zero_u, -residual)
        u = u + step_u

        gradient, _ = pieces.gradient_and_residual(u, zero_lam)
        _, lam = directions.solve(-gradient, zero_lam)
        return u, lam

    def _shift_into_interior(self, values: Vector) -> float:
        return max(-START_SHIFT * values.min(initial=0.0), 0.0) + self.style.start_margin

    def _errors(self, point: Iterate) -> _Errors:
        gradient, rows = self.pieces.gradient_and_residual(point.u, point.lam)
        bounds = self._bounds.distances(point.u) - point.t
        dual = gradient - self._bounds.tdot(point.z)
        complementarity = float(point.t @ point.z)

        primal_size = max(largest(rows), largest(bounds / (1 + point.t)))
        sizes = np.array([primal_size, largest(dual), complementarity])
        objective_size = abs(point.u @ (gradient + self.pieces.slope)) + abs(point.lam @ self.pieces.b)
        scales = 1 + largest(point.u), 1 + largest(point.lam), LEAST_OBJECTIVE_SIZE + objective_size
        return _Errors(rows, bounds, dual, complementarity, sizes, relative=float((sizes / scales).max()))

    def _should_stop(self, errors: _Errors, progress: _Progress) -> bool:
        if not errors.sizes.max() < DIVERGED:  # Written so that a NaN stops the run too.
            return True
        if progress.steps_since_record > PATIENCE:
            return True
        if self.style.mixed_scales:
            return errors.complementarity < LEAST_MU_IF_MIXED * self._bounds.count
        if errors.complementarity < LEAST_MU * self._bounds.count:
            return True
        return errors.relative <= CONVERGED and progress.steps_since_record > PATIENCE_ONCE_CONVERGED

    def _units(self, point: Iterate, step: Iterate) -> Units:
        if self.style.mixed_scales:
            return own_units(self.pieces, point.u, point.lam, self._bounds.sum_by_piece(point.z), step.u, step.lam)
        return common_units(self.pieces, point.u, point.lam)

    def _regularized_step(
        self, point: Iterate, errors: _Errors, units: Units, regularization: _Regularization, radii: _Radii
    ) -> Iterate:
        """Factors and solves, and does so again with more regularization while rounding ruins the factorization."""
        barrier_hessian = self._bounds.sum_by_piece(point.z / point.t)
        accuracy = float(np.clip(SOLVE_ERROR_SHARE * errors.relative, FINEST_SOLVE, COARSEST_SOLVE))
        while True:
            directions = Directions(self.pieces, self._system, barrier_hessian, units, regularization.value, accuracy)
            step = self._predictor_corrector(point, errors, directions, radii)
            if directions.error_ratio <= FAILED_ERROR_RATIO or regularization.value >= MOST_REGULARIZATION:
                return step
            regularization.increase()

    def _predictor_corrector(self, point: Iterate, errors: _Errors, directions: Directions, radii: _Radii) -> Iterate:
        """The predictor aims at μ = 0. How far it gets sets the centring, and its Δt∘Δz the second-order correction."""
        products = point.t * point.z
        predictor = self._newton_step(point, errors, directions, radii, 0.0, -products)
        if not self._bounds.count:
            return predictor
        primal_length, dual_length = self._step_lengths(point, predictor, 1.0)
        predicted = np.dot(point.t + primal_length * predictor.t, point.z + dual_length * predictor.z)
        centring = min(1.0, predicted / errors.complementarity) ** CENTRING_EXPONENT
        mu = centring * errors.complementarity / self._bounds.count
        return self._newton_step(point, errors, directions, radii, mu, mu - products - predictor.t * predictor.z)

    def _newton_step(
        self, point: Iterate, errors: _Errors, directions: Directions, radii: _Radii, mu: float, product_change: Vector
    ) -> Iterate:
        """The step with z∘Δt + t∘Δz = `product_change` that cancels the other three errors, as damped for this μ."""
        bound_errors = errors.bounds + mu / radii.dual
        eliminated = (product_change - point.z * bound_errors) / point.t - mu / radii.primal
        step_u, step_lam = directions.solve(self._bounds.tdot(eliminated) - errors.dual, -errors.rows)
        step_t = self._bounds.dot(step_u) + bound_errors
        step_z = (product_change - point.z * step_t) / point.t
        return Iterate(step_u, step_lam, step_t, step_z)

    def _step_lengths(self, point: Iterate, step: Iterate, fraction_to_boundary: float) -> tuple[float, float]:
        """The primal and the dual one. In a QP the dual error depends on u too, so the two must be equal."""
        primal = min(1.0, fraction_to_boundary * step_to_boundary(point.t, step.t))
        dual = min(1.0, fraction_to_boundary * step_to_boundary(point.z, step.z))
        if self._is_linear:
            return primal, dual
        shorter = min(primal, dual)
        return shorter, shorter
