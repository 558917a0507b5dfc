"""PyProximal's functions as they are, against CVXPY models that are written from their documented formulas."""

import subprocess
import sys

import cvxpy as cp
import numpy as np
import pylops
import pyproximal as pp
import pytest
import scipy.linalg

import pdpalm_verify as pv
from pdpalm_verify import functions as fn
from pdpalm_verify.functions import pyproximal as reading

N = 6
rng = np.random.default_rng(0)
A, B, g, q = rng.standard_normal((2, N)), rng.standard_normal((8, N)), *rng.standard_normal((2, N))
b, d, W = 0.1 * A @ np.abs(g) / np.abs(g).sum(), rng.standard_normal(8), rng.uniform(0.5, 2, N)
Q = np.linalg.qr(rng.standard_normal((N, N)))[0]
FREE = pylops.FunctionOperator(B.dot, B.T.dot, 8, N)


def matrix(x):
    return cp.reshape(x, (2, 3), order="C")


class OwnL1(pp.ProxOperator):
    def __call__(self, x):
        return np.abs(x).sum()

    def prox(self, x, tau):
        return x - np.clip(x, -tau, tau)


class OwnCeiling(pp.ProxOperator):
    def __call__(self, x):
        return bool((x <= 0.1).all())

    def prox(self, x, tau):
        return np.minimum(x, 0.1)


FUNCTIONS = {
    "L1": (pp.L1(W, g), lambda x: W @ cp.abs(x - g)),
    "L2": (pp.L2(b=g, sigma=2.0), lambda x: cp.sum_squares(x - g)),
    "L2 with q": (pp.L2(b=g, q=q, alpha=0.5), lambda x: cp.sum_squares(x - g) / 2 + q @ x / 2),
    "L2 with a matrix": (pp.L2(pylops.MatrixMult(B), d, sigma=2.0), lambda x: cp.sum_squares(B @ x - d)),
    "L2 with one iteration": (pp.L2(FREE, d, q, niter=1), lambda x: cp.sum_squares(B @ x - d) / 2 + q @ x),
    "Quadratic": (pp.Quadratic(pylops.MatrixMult(B.T @ B), q, 3.0), lambda x: cp.sum_squares(B @ x) / 2 + q @ x + 3),
    "Huber": (pp.Huber(0.3), lambda x: cp.sum(cp.huber(x, 0.3)) / 0.6),
    "HuberCircular": (pp.HuberCircular(0.3), lambda x: cp.huber(cp.norm(x), 0.3) / 0.6),
    "Euclidean": (pp.Euclidean(2.0), lambda x: 2 * cp.norm(x)),
    "L21": (pp.L21(2, 1.5), lambda x: 1.5 * cp.sum(cp.norm(matrix(x), axis=0))),
    "L21_plus_L1": (pp.L21_plus_L1(2.0, 0.25), lambda x: 0.5 * cp.norm1(x) + 1.5 * cp.norm(x)),
    "Nuclear": (pp.Nuclear((2, 3), 0.7), lambda x: 0.7 * cp.normNuc(matrix(x))),
    "SingularValuePenalty": (pp.SingularValuePenalty((2, 3), pp.L1(0.7)), lambda x: 0.7 * cp.normNuc(matrix(x))),
    "TV": (pp.TV((N,), 0.4, niter=1), lambda x: 0.4 * cp.tv(x)),
    "L2Convolve": (pp.L2Convolve(W, g, N), lambda x: cp.sum_squares(scipy.linalg.circulant(W) @ x - g) / 2),
    "Orthogonal": (pp.Orthogonal(pp.L1(), pylops.MatrixMult(Q), b=g), lambda x: cp.norm1(Q @ x + g)),
    "VStack": (
        pp.VStack([pp.Huber(1.0), pp.Box(0, 9)], [4, 2]),
        lambda x: cp.sum(cp.huber(x[:4])) / 2 + cp.transforms.indicator([x[4:] >= 0]),
    ),
    "calculus": ((2.0 * pp.L1()).precomposition(-0.5, g) + q, lambda x: 2 * cp.norm1(g - x / 2) + q @ x),
    "Transformed": (
        fn.Transformed(fn.Transformed(pp.L21(2), g), weight=2),
        lambda x: 2 * cp.sum(cp.norm(matrix(x - g), axis=0)),
    ),
    "a user's own": (OwnL1(), cp.norm1),
}
SETS = {
    "Box": (pp.Box(-W / 9, 0.2), lambda x: [x >= -W / 9, x <= 0.2]),
    "EuclideanBall": (pp.EuclideanBall(g / 9, 0.5), lambda x: [cp.norm(x - g / 9) <= 0.5]),
    "L1Ball": (pp.L1Ball(N, 0.5, xtol=0.1), lambda x: [cp.norm1(x) <= 0.5]),
    "NuclearBall": (pp.NuclearBall((2, 3), 0.5), lambda x: [cp.normNuc(matrix(x)) <= 0.5]),
    "HalfSpace": (pp.HalfSpace(q, -1.0), lambda x: [q @ x <= -1]),
    "Simplex": (pp.Simplex(N, 0.1), lambda x: [x >= 0, cp.sum(x) == 0.1]),
    "Simplex by rows": (pp.Simplex(N, 0.1, (2, 3)), lambda x: [x >= 0, cp.sum(matrix(x), axis=1) == 0.1]),
    "AffineSet": (pp.AffineSet(pylops.MatrixMult(B[:3]), d[:3], 1), lambda x: [B[:3] @ x == d[:3]]),
    "Hankel": (pp.Hankel((2, 3)), lambda x: [x[1] == x[3], x[2] == x[4]]),
    "a user's own": (OwnCeiling(), lambda x: [x <= 0.1]),
}


def assert_solves(block, objective, constraints=lambda x: []):
    """Beside ½‖r‖², for r = (Ax − b, x − 3q)."""
    x, residual = cp.Variable(N), pv.Block(fn.SquaredDistance(), -np.eye(2 + N))
    total = objective(x) + cp.sum_squares(A @ x - b) / 2 + cp.sum_squares(x - 3 * q) / 2
    best = cp.Problem(cp.Minimize(total), constraints(x)).solve(solver="CLARABEL")
    result = pv.solve(pv.Problem([block(np.vstack([A, np.eye(N)])), residual], np.r_[b, 3 * q]), max_iter=10_000)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(best, rel=1e-6)
    np.testing.assert_allclose(result.blocks[0], x.value, atol=1e-3)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function(name):
    function, model = FUNCTIONS[name]
    assert_solves(lambda A: pv.Block(function, A), model)


@pytest.mark.parametrize("name", SETS)
def test_an_indicator_as_the_function_or_as_the_domain(name):
    indicator, model = SETS[name]
    assert_solves(lambda A: pv.Block(indicator, A), lambda x: 0, model)
    assert_solves(lambda A: pv.Block(fn.Linear(g), A, indicator), lambda x: g @ x, model)
    assert_solves(lambda A: pv.Block(fn.Transformed(indicator, q), A), lambda x: 0, lambda x: model(x - q))


def test_an_operator_too_large_to_write_out_is_solved_to_rounding(monkeypatch):
    monkeypatch.setattr(reading, "MOST_DENSE_ENTRIES", 1)
    function, model = FUNCTIONS["L2 with one iteration"]
    assert_solves(lambda A: pv.Block(function, A), model)
    assert (function.count, function.x0) == (0, None)


def test_the_common_functions_keep_the_fast_stages():
    assert type(pv.Block(pp.L1(2.0), A).function) is fn.L1
    assert type(pv.Block(fn.L1(), A, smooth=pp.L2(b=g)).smooth) is fn.SquaredDistance
    assert pv.Block(pp.L1(2.0, g), A, pp.Box(0, 1)).term.table is not None


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (pp.L0(), "L0.*not convex"),
        (pp.SCAD(1.0), "SCAD.*not convex"),
        (pp.VStack([pp.L1(), pp.Log(1.0)], [3, 3]), "Log.*not convex"),
        (2.0 * pp.L0Ball(2), "L0Ball.*not convex"),
        (-1.0 * pp.L1(), "weight must be positive"),
        (pp.L1(-1.0), "sigma must be nonnegative"),
        (pp.L1(lambda k: 0.9**k), "sigma changes"),
        (pp.Nuclear((2, 3), np.array([1.0, 2.0])), "unequal"),
        (pp.Quadratic(pylops.MatrixMult(-np.eye(N))), "semidefinite"),
        (pp.TV((2, 3)), "TV.*iterative"),
        (pp.Sum([pp.L1(), pp.Euclidean()]), "Sum.*not known to be exact"),
        (pp.L1().chain(pp.Euclidean()), "not known to be exact"),
        (pp.L1().H, "not known to be exact"),
        (pp.L2Convolve(W, g), "nfft"),
        (pp.Orthogonal(pp.L1(), pylops.MatrixMult(B[:N])), "not orthogonal"),
        (pp.SingularValuePenalty((2, 3), pp.L1(g=1.0)), "known to be convex only"),
        (pp.AffineSet(pylops.MatrixMult(B), d, 10), "no solution"),
    ],
)
def test_what_is_not_convex_or_not_exact_is_refused_by_name(function, message):
    with pytest.raises(ValueError, match=message):
        pv.Block(function, A)


def test_a_function_is_no_domain():
    with pytest.raises(TypeError, match="domain"):
        pv.Block(fn.Zero(), A, pp.L1())


def test_a_set_that_is_known_only_by_its_projection_gets_no_false_ray():
    problem = pv.Problem([pv.Block(fn.Linear(-1.0), np.array([[1.0, -1.0]]), pp.Hankel((1, 2)))], [0.0])
    assert pv.solve(problem, max_iter=600).status == "iteration_limit"
    problem = pv.Problem([pv.Block(fn.Linear(-1.0), np.array([[1.0, -1.0]]), OwnCeiling())], [0.0])
    assert pv.solve(problem).objective == pytest.approx(-0.2)


def test_the_package_does_not_import_it():
    code = "import sys, pdpalm_verify.functions.pyproximal; sys.exit('pyproximal' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
