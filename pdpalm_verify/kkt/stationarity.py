"""How far g = Aᵀλ is from ∂θ(x) plus the normal cone of X, for one block.

A Hessian P is taken out first, which leaves g − Px to be judged against the rest of θ. So is a least-squares term,
by its gradient Aᵀ(Ax − b). If the rest is separable and X is a box, each coordinate's subdifferential is an interval,
and the error is the distance to it.

Otherwise only the prox is known. For a step length `step`, let

    z = prox(x + step·g)  and  error = (x − z) / step.

Then g + error is a subgradient at z, and so an ε-subgradient at x, with ε = θ(x) − θ(z) − (g + error)ᵀ(x − z).
"""

from typing import NamedTuple

import numpy as np

from pdpalm_kernels.prox import curves, separable
from pdpalm_kernels.prox.separable import CURVATURE, SLOPE, WEIGHT
from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import run

from ..functions.terms import Term
from ..functions.transformed import unwrapped
from ..linalg import norm
from ..linalg.sums import column_sums, row_sums
from .scales import NOISE, ROUNDING

# Px may cancel altogether at a solution. It then counts as this share of its terms.
HESSIAN_SHARE = 1e-3
# The prox step is lengthened by at most the inverse of this, for a g that vanishes on the support of x.
LEAST_SUPPORT_SHARE = 1e-8


class Stationarity(NamedTuple):
    """g + error is an ε-subgradient at x."""

    error: Vector
    size: Vector  # Of the sums that had to cancel, for the residual in norm.
    terms: Vector  # θ's own terms in each column.
    epsilon: float = 0.0
    rounding: float = 0.0  # In each entry of `error`, if that came from a prox step.


def stationarity(term: Term, x: Vector, g: Vector, value: float | None = None) -> Stationarity:
    """`value` is θ(x), if the caller has it. Only a coupled θ needs it, and may pay an SVD for it."""
    if term.misfit:
        return _beside_a_misfit(term, x, g)
    if term.hessian is None:
        return _without_hessian(term, x, g, value)
    gradient = row_sums(term.hessian, x)
    rest = _without_hessian(term, x, g - gradient.values, value)
    least_size = HESSIAN_SHARE * np.sqrt(term.hessian.squares[1]) * np.abs(x)
    gradient_size = np.maximum(np.abs(gradient.values), least_size)
    # ε comes from θ's values less their Hessian part, so it holds that part's rounding, however much xᵀPx cancels.
    epsilon = max(rest.epsilon - ROUNDING * float(gradient.terms @ np.abs(x)), 0.0)
    size, terms = np.maximum(rest.size, gradient_size), np.maximum(rest.terms, gradient.terms)
    return rest._replace(size=size, terms=terms, epsilon=epsilon)


def _beside_a_misfit(term: Term, x: Vector, g: Vector) -> Stationarity:
    misfit = term.misfit
    assert misfit
    image, image_terms = row_sums(misfit.A, x)
    gradient = misfit.A.tdot(image - misfit.b)
    rest = stationarity(term.without_misfit, x, g - gradient - misfit.q)
    least_size = HESSIAN_SHARE * misfit.A.squares[1] * np.abs(x)
    size = np.max(np.abs([rest.size, gradient, misfit.pull, misfit.q, least_size]), axis=0)
    terms = column_sums(misfit.A, image_terms + np.abs(misfit.b)).terms + np.abs(misfit.q)
    return rest._replace(size=size, terms=np.maximum(rest.terms, terms))


def _without_hessian(term: Term, x: Vector, g: Vector, value: float | None) -> Stationarity:
    if not term.is_separable:
        return _by_a_prox_step(term, x, g, term.value(x) if value is None else value)
    x, g = np.ascontiguousarray(x), np.ascontiguousarray(g)
    error = np.empty(term.size)
    size = np.empty(term.size)
    if term.curve:
        terms = np.empty(term.size)
        run(curves.curve_stationarity, *term.curve, term.free_table, x, g, error, size, terms)
        return Stationarity(error, size, terms)
    run(separable.stationarity, term.table, x, g, error, size)
    return Stationarity(error, size, terms=size)


def _by_a_prox_step(term: Term, x: Vector, g: Vector, value: float) -> Stationarity:
    """For coupled coordinates. The step is chosen so that step·g is about as long as x."""
    secant_slope = term.secant_slope(x, value)
    slope = max(norm(g), secant_slope)
    if x.any():
        # A huge g that only holds its coordinate at 0 would shorten the step until rounding hid all else.
        support_slope = max(norm(g[x != 0]), secant_slope, LEAST_SUPPORT_SHARE * slope) or 1.0
        rounding = ROUNDING * support_slope
    else:
        support_slope = slope or 1.0
        rounding = 0.0
    length = norm(x) or term.extent or 1.0  # Of what the prox is given, and so of its rounding.
    step = length / support_slope

    z = np.empty(term.size)
    prox = term.prox(np.full(term.size, step))
    prox(x + step * g, z)
    error = (x - z) / step
    subgradient = g + error
    epsilon = _linearization_error(term, x, value, z, subgradient)
    return Stationarity(
        error=error,
        size=np.full(term.size, slope / term.size**0.5),
        terms=np.maximum(np.abs(subgradient), _own_slopes(term, x)),
        epsilon=max(epsilon - NOISE * support_slope * length, 0.0),
        rounding=rounding,
    )


def _linearization_error(term: Term, x: Vector, value: float, z: Vector, subgradient: Vector) -> float:
    """ε, for θ without its Hessian. Where θ is infinite, there is no subgradient for any ε."""
    if value == np.inf and unwrapped(term.function)[0].has_exact_domain:
        return np.inf
    difference = value - term.value(z)
    if term.hessian:
        difference -= float((x - z) @ term.hessian.dot(x + z)) / 2
    if not np.isfinite(difference):
        return 0.0
    return float(abs(difference - subgradient @ (x - z)))


def _own_slopes(term: Term, x: Vector) -> Vector:
    """A norm has one weight for all the coordinates that it couples, so each is judged against its share of that."""
    table = term.free_table
    core, shift, scale, weight = unwrapped(term.function)
    slopes = weight * abs(scale) * core.own_slopes(scale * (x - shift))
    return np.asarray(slopes + np.abs(table[CURVATURE] * x) + np.abs(table[SLOPE]) + table[WEIGHT])
