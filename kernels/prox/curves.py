"""The separable functions that are not piecewise quadratic. In each coordinate,

    θ(z) = HEIGHT·φ(SCALE·(z − SHIFT)) + ½·CURVATURE·z² + SLOPE·z   on   LOWER ≤ z ≤ UPPER.

The first three are the rows of `curve`. The others are those of a table of `separable`, which has no kink here, and
whose bounds keep z in the closure of φ's domain. One of these φ serves all the coordinates:

    LOGISTIC   log(1 + exp(−u))
    BARRIER    −log u,  for u > 0
    ENTROPY    u·log u,  for u ≥ 0
"""

import math

import numpy as np

from ..runtime.compiling import Index, Table, Vector, kernel
from ..runtime.declaring import declare
from ..runtime.vectors import clip
from .separable import CURVATURE, FIELDS, LOWER, SLOPE, UPPER

LOGISTIC, BARRIER, ENTROPY = range(3)
HEIGHT, SCALE, SHIFT = range(3)
CURVE_FIELDS = 3

LAST_NEWTON_STEP = 2.0**-27  # The error after a step is below the step's square, which is then rounding.
MOST_NEWTON_STEPS = 20  # Six suffice, except among subnormal numbers, where a step may change nothing.
SPACING = 2.0**-52  # Between neighbouring floats, at most, beside their size.
SMALLEST = 2.0**-1022  # Below this, floats lose digits.


@kernel
def logistic_prox(v: float, t: float) -> float:
    """The root of u − v − t/(1 + eᵘ).

    That is concave and increasing for u ≥ 0, so Newton's steps rise to the root from any lower bound. A negative
    root is the mirror image of a positive one.
    """
    sign = 1.0
    if v + t / 2 < 0:
        sign, v = -1.0, -v - t
    u = clip(v, 0.0, np.inf)
    if t > 2:
        # The root of u − v = t·exp(−u)/2 lies lower. It is v + W(exp(reach)), where Lambert's W(eʳ) ≥ r − log r.
        reach = math.log(t / 2) - v
        if reach > 1:
            u = clip(math.log(t / 2 / reach), u, np.inf)
    for _ in range(MOST_NEWTON_STEPS):
        tail = math.exp(-u)
        share = tail / (1.0 + tail)
        rise = (v - u + t * share) / (1.0 + t * share * (1.0 - share))
        u += rise
        if not rise > LAST_NEWTON_STEP:
            break
    return sign * u


@kernel
def barrier_prox(v: float, t: float) -> float:
    """The positive root of u − v − t/u, in the form that does not cancel."""
    root = math.hypot(v, 2 * math.sqrt(t))
    return 2 * t / (root - v) if v < 0 else (v + root) / 2


@kernel
def entropy_prox(v: float, t: float) -> float:
    """The root of u − v + t·(log u + 1), which is concave and increasing too. It is t·W(exp(reach))."""
    if t == 0 or v / t == np.inf:
        return clip(v, 0.0, np.inf)
    reach = v / t - 1.0 - math.log(t)
    # The lower bounds are W(eʳ) ≥ r − log r and W(y) ≥ y/(1 + y).
    u = t * (reach - math.log(reach)) if reach > 1 else math.exp(v / t - 1.0) / (1.0 + math.exp(reach))
    if u == 0:
        return u
    for _ in range(MOST_NEWTON_STEPS):
        growth = (v - u - t * (math.log(u) + 1.0)) / (u + t)
        u += growth * u
        if not growth > LAST_NEWTON_STEP:
            break
    return u


@kernel
def _free_prox(kind: int, curve: Table, j: Index, v: float, step: float) -> float:
    scale, shift = curve[SCALE, j], curve[SHIFT, j]
    t = step * curve[HEIGHT, j] * scale * scale
    if t == 0:
        return v
    if kind == LOGISTIC:
        return shift + logistic_prox(scale * (v - shift), t) / scale
    if kind == ENTROPY:
        return shift + entropy_prox(scale * (v - shift), t) / scale
    z = shift + barrier_prox(scale * (v - shift), t) / scale
    # Rounding must not put z on the pole.
    return shift + math.copysign(max(SPACING * abs(shift), SMALLEST), scale) if z == shift else z


@kernel
@declare(reads=f"curve[{CURVE_FIELDS}, n], table[{FIELDS}, n], steps[n], v[n]", writes="out[n]")
def curve_prox(kind: int, curve: Table, table: Table, steps: Vector, v: Vector, out: Vector) -> None:
    for j in range(out.size):
        shrink = 1.0 / (1.0 + steps[j] * table[CURVATURE, j])
        z = _free_prox(kind, curve, j, (v[j] - steps[j] * table[SLOPE, j]) * shrink, steps[j] * shrink)
        out[j] = clip(z, table[LOWER, j], table[UPPER, j])


@kernel
def _derivative(kind: int, u: float) -> float:
    """φ′(u), and −∞ to the left of φ's domain."""
    if kind == LOGISTIC:
        return -1.0 / (1.0 + math.exp(u))
    if u <= 0:
        return -np.inf
    return math.log(u) + 1.0 if kind == ENTROPY else -1.0 / u


@kernel
def _slopes(kind: int, curve: Table, j: Index, z: float) -> tuple[float, float]:
    """The curve's slopes at z's two neighbours among the floats.

    Near a pole the slope changes wholly from one float to the next, and the minimizer may lie between them.
    """
    scale, factor = curve[SCALE, j], curve[HEIGHT, j] * curve[SCALE, j]
    if factor == 0:
        return 0.0, 0.0
    u, spacing = scale * (z - curve[SHIFT, j]), scale * max(SPACING * abs(z), SMALLEST)
    return factor * _derivative(kind, u - spacing), factor * _derivative(kind, u + spacing)


@kernel
@declare(reads=f"curve[{CURVE_FIELDS}, n], table[{FIELDS}, n], x[n], g[n]", writes="error[n], size[n], terms[n]")
def curve_stationarity(
    kind: int, curve: Table, table: Table, x: Vector, g: Vector, error: Vector, size: Vector, terms: Vector
) -> None:
    """As `separable.stationarity`. `terms` is what each coordinate's error is to be judged against by itself.

    That is `size`, except in the logistic's tail, where the slope tends to 0. There φ′ counts as the steepest that it
    is in any coordinate. So a point does not pass just by running off to where all of θ is flat.
    """
    steepest = 0.0
    if kind == LOGISTIC:
        least_margin = np.inf
        for j in range(x.size):
            if curve[HEIGHT, j] * curve[SCALE, j] != 0:
                least_margin = min(least_margin, curve[SCALE, j] * (x[j] - curve[SHIFT, j]))
        steepest = -_derivative(kind, max(least_margin, 0.0))
    for j in range(x.size):
        left, right = _slopes(kind, curve, j, x[j])
        unit = abs(curve[HEIGHT, j] * curve[SCALE, j])
        own = max(min(abs(left), abs(right)), abs(table[CURVATURE, j] * x[j]), abs(table[SLOPE, j]))
        if kind == ENTROPY:  # log u + 1 is a sum, which may cancel.
            own = max(own, unit)
        smooth = table[CURVATURE, j] * x[j] + table[SLOPE, j]
        left = -np.inf if x[j] == table[LOWER, j] else smooth + left
        right = np.inf if x[j] == table[UPPER, j] else smooth + right
        inside = table[LOWER, j] <= x[j] <= table[UPPER, j]
        error[j] = clip(g[j], left, right) - g[j] if inside else np.inf
        size[j] = min(own, abs(g[j])) if left < g[j] < right and right - left == np.inf else max(own, abs(g[j]))
        terms[j] = max(size[j], unit * steepest)
