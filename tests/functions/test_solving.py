"""Problems with logarithms, orders and cones: their optima against CVXPY's, and their statuses against known ones."""

import numpy as np
import pytest
import scipy.sparse as sp

import pdpalm_verify as pv
from pdpalm_verify import functions as fn
from pdpalm_verify.kkt import KKT

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def fit(loss, penalty, A, b, domain=None):
    """min penalty(x) + loss(Ax − b)."""
    return pv.Problem([pv.Block(penalty, A, domain), pv.Block(loss, -sp.eye_array(len(A)))], b)


def families(seed, order, unit=1.0):
    """Each has order² variables or more. `unit` is the size of x, where the function allows a choice."""
    rng = np.random.default_rng(seed)
    n, m = order**2, order**2 // 2
    A, positive = rng.standard_normal((m, n)), rng.uniform(0.1, 2.0, n)
    b, zeros, root = (
        unit * A @ np.where(np.arange(n) < n // 5, 1.0, 0.0),
        np.zeros(m),
        rng.standard_normal((order, order)),
    )
    S = (root @ root.T / order + np.eye(order)).ravel()
    squares, eye, counts = fn.SquaredDistance(0.0, 1 / unit), sp.eye_array(n), rng.poisson(2.0, m)
    c = rng.standard_normal(n)
    inside = np.r_[np.linalg.norm(c[1:]) + 1, c[1:]]
    return {
        "logistic": fit(fn.Logistic(np.sign(b)), fn.L1(0.3 / unit), A / unit, zeros),
        "Poisson": fit(fn.Poisson(unit * counts), fn.L1(0.1), np.abs(A), np.full(m, -0.1 * unit), fn.NonNegative()),
        "entropy": pv.Problem([pv.Block(fn.Entropy(), A)], unit * A @ positive),
        "quantile": fit(fn.Quantile(0.8), fn.L1(0.3), A, b + unit * rng.standard_normal(m)),
        "sorted": fit(squares, fn.SortedL1(np.linspace(2.0, 0.1, n)), A, b),
        "flat stretches": fit(squares, fn.TotalVariation1D(), A, b, fn.Box(0, 0.8 * unit)),
        "sparse groups": fit(squares, fn.SparseGroup(np.arange(n) // 3, 0.3, 0.5), A, b),
        "shifted": fit(
            fn.Transformed(fn.Huber(), unit, 1 / unit, unit), fn.Transformed(fn.L2Norm(), unit * c, -2), A, b
        ),
        "shifted table": fit(
            fn.Transformed(fn.Huber(), unit, -2 / unit, unit),
            fn.Transformed(fn.Hinge(), unit * c, 1 / unit, unit),
            A,
            b,
        ),
        "graphical lasso": pv.Problem(
            [pv.Block(fn.LogDet(), eye, smooth=fn.Linear(S / unit)), pv.Block(fn.L1(0.1 / unit), -eye)], np.zeros(n)
        ),
        "second-order": pv.Problem(
            [pv.Block(fn.Linear(inside), A, fn.SecondOrderCone())], unit * A @ np.r_[n, positive[1:]]
        ),
        "semidefinite": pv.Problem([pv.Block(fn.Linear(S), A[: m // 2], fn.PSDCone())], unit * A[: m // 2] @ S),
        "max cut": pv.Problem(
            [pv.Block(fn.Linear((root + root.T).ravel()), eye.tocsr()[:: order + 1], fn.PSDCone())],
            np.full(order, unit),
        ),
        "half-space": fit(fn.L1(), squares, A, b, fn.HalfSpace(c, -3 * unit)),
        "nuclear ball": fit(squares, fn.Zero(), A, b, fn.NuclearBall((order, order), unit / 2)),
    }


FAMILIES = families(0, 4)


@pytest.mark.parametrize("name", FAMILIES)
def test_the_optimum_is_clarabels(name):
    best = FAMILIES[name].to_cvxpy().solve(solver="CLARABEL")
    for method in (None, pv.PDPALM(), pv.SplitPDPALM()):
        result = pv.solve(FAMILIES[name], method, tol=1e-8)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(best, rel=2e-6, abs=1e-7)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_other_units_give_the_same_solution(unit):
    for name, problem in families(0, 4, unit).items():
        result, plain = pv.solve(problem, max_iter=20_000), pv.solve(FAMILIES[name])
        assert result.status == "optimal", name
        if name != "entropy":  # Its minimizer moves with the unit.
            in_plain_units = result.x / unit if name != "logistic" else np.r_[result.blocks[0] / unit, result.blocks[1]]
            assert FAMILIES[name].objective(in_plain_units) == pytest.approx(plain.objective, rel=1e-7, abs=1e-7), name


def conic(kind, order, rng):
    """A set, a point well inside its recession cone, and a vector at which its support function is finite."""
    n = order**2
    if kind == "half-space":
        normal = rng.standard_normal(n)
        return fn.HalfSpace(normal, -1.0), -normal + 0.1 * rng.standard_normal(n), normal
    if kind == "second-order":
        inside = [np.r_[1.5 * np.linalg.norm(rest), rest] for rest in rng.standard_normal((2, n - 1))]
        return fn.SecondOrderCone(), inside[0], -inside[1]
    inside = [(root @ root.T + np.eye(order)).ravel() for root in rng.standard_normal((2, order, order))]
    return fn.PSDCone(), inside[0], -inside[1]


def infeasible(kind, order, seed):
    rng = np.random.default_rng(seed)
    domain, _, polar = conic(kind, order, rng)
    A, y, b = rng.standard_normal((order + 1, order**2)), *rng.standard_normal((2, order + 1))
    A[0], b[0] = (polar - y[1:] @ A[1:]) / y[0], (1 - y[1:] @ b[1:]) / y[0]
    return pv.Problem([pv.Block(fn.SquaredDistance(), A, domain)], b)


def unbounded(kind, order, seed):
    rng = np.random.default_rng(seed)
    domain, d, _ = conic(kind, order, rng)
    A, c = rng.standard_normal((order + 1, d.size)), rng.standard_normal(d.size)
    A, c = A - np.outer(A @ d, d) / (d @ d), c - (c @ d + np.linalg.norm(d)) * d / (d @ d)
    start = pv.Block(fn.Zero(), A, domain).prox(rng.standard_normal(d.size), 1.0) + d
    return pv.Problem([pv.Block(fn.Linear(c), A, domain)], A @ start)


KINDS = ["half-space", "second-order", "semidefinite"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", [2, 3, 6])
def test_an_infeasible_conic_problem_gets_its_certificate(kind, order):
    problem = infeasible(kind, order, seed=order)
    result = pv.solve(problem, max_iter=100_000)
    assert result.status == "infeasible"
    y = result.certificate
    assert problem.b @ y > problem.blocks[0].domain.support(y @ problem.A)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", [3, 6])
def test_an_unbounded_conic_problem_gets_its_ray(kind, order):
    problem = unbounded(kind, order, seed=order)
    result = pv.solve(problem, max_iter=100_000)
    assert result.status == "unbounded"
    far = result.x + 1e6 * result.certificate
    np.testing.assert_allclose(problem.A @ far, problem.b, atol=1e-6)
    np.testing.assert_allclose(pv.Block(fn.Zero(), problem.A, problem.blocks[0].domain).prox(far, 1.0), far, atol=1e-6)
    assert problem.objective(far) < problem.objective(result.x) - 1e4


def one_block(function, A, b, domain=None, slope=None, sense="=="):
    return pv.Problem([pv.Block(function, np.array(A, dtype=float), domain, slope and fn.Linear(slope))], b, sense)


KNOWN = {
    "rates below 0": (one_block(fn.Poisson(1.0), [[1, 1]], [-1]), "infeasible"),
    "a mirrored entropy": (one_block(fn.Transformed(fn.Entropy(), 2.0, -1.0), [[1, 1]], [5]), "infeasible"),
    "a negative trace": (one_block(fn.LogDet(), [[1, 0, 0, 1]], [-1]), "infeasible"),
    "a large correlation": (one_block(fn.Zero(), np.eye(4)[[0, 1, 3]], [1, 2, 1], fn.PSDCone()), "infeasible"),
    "an asymmetric matrix": (one_block(fn.Zero(), np.eye(4)[[1, 2]], [1, 2], fn.PSDCone()), "infeasible"),
    "outside the nuclear ball": (one_block(fn.Zero(), [[1, 0, 0, 1]], [2], fn.NuclearBall((2, 2))), "infeasible"),
    "a slope that beats the logistic": (one_block(fn.Logistic(), [[1, -1]], [0], slope=[3, 0]), "unbounded"),
    "a slope that does not": (one_block(fn.Logistic(), [[1, -1]], [0], slope=[1.9, 0]), "optimal"),
    "a slope that beats the rates": (one_block(fn.Poisson(1.0), [[1, -1]], [1], slope=[-3, 0]), "unbounded"),
    "no slope beats the entropy": (one_block(fn.Entropy(), [[1, -1]], [1], slope=[-20, 0]), "optimal"),
    "a slope that beats the log-det": (one_block(fn.LogDet(), [[1, 0, 0, 0]], [1], slope=[0, 0, 0, -1]), "unbounded"),
    "a level that is free to sink": (one_block(fn.TotalVariation1D(), [[1, -1, 0]], [1], slope=[1, 0, 0]), "unbounded"),
    "a shifted norm that wins": (
        one_block(fn.Transformed(fn.L2Norm(), 5.0, 2), [[0, 1]], [1], slope=[1.9, 0]),
        "optimal",
    ),
    "a shifted norm that loses": (
        one_block(fn.Transformed(fn.L2Norm(), 5.0, 2), [[0, 1]], [1], slope=[2.1, 0]),
        "unbounded",
    ),
    "a cone that stops the fall": (
        one_block(fn.Linear([1, 0.99, 0]), [[0, 0, 1]], [1], fn.SecondOrderCone()),
        "optimal",
    ),
    "a half-space that stops it": (one_block(fn.Linear([-1, 0]), [[0, 1]], [1], fn.HalfSpace([1, 1], 1e6)), "optimal"),
    "a share that underflows": (one_block(fn.Entropy(), [[1, 1]], [1], slope=[2000, 0]), "optimal"),
}


@pytest.mark.parametrize("name", KNOWN)
def test_a_known_status(name):
    problem, status = KNOWN[name]
    result = pv.solve(problem, max_iter=100_000)
    assert result.status == status
    assert status == "infeasible" or np.isfinite(problem.objective(result.x))


def far_off(nearness):
    """Problems whose solutions are as far off as 1/nearness or more, each with its optimal value."""
    return {
        "a small diagonal": (one_block(fn.Zero(), np.eye(4)[:2], [nearness, 1], fn.PSDCone()), 0.0),
        "the cone's edge": (one_block(fn.Zero(), [[1, -1, 0], [0, 0, 1]], [nearness, 1], fn.SecondOrderCone()), 0.0),
        "a parabola": (one_block(fn.Linear([0, 1, 0, nearness]), [[1, 0, 0, 0]], [1], fn.PSDCone()), -0.25 / nearness),
    }


@pytest.mark.parametrize("name", far_off(1.0))
@pytest.mark.parametrize("nearness", [1.0, 0.3, 0.1, 1e-3])
def test_a_solution_near_the_edge_of_a_cone_is_found(name, nearness):
    problem, best = far_off(nearness)[name]
    result = pv.solve(problem, max_iter=100_000)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(best)


@pytest.mark.parametrize("name", far_off(1.0))
@pytest.mark.parametrize("nearness", [1e-9, 1e-18])
def test_a_solution_beyond_the_reach_of_the_steps_gets_no_certificate(name, nearness):
    """The run is long enough for the direct search for a ray to end."""
    result = pv.solve(far_off(nearness)[name][0], max_iter=100_000)
    assert (result.status, result.iterations, result.certificate) == ("iteration_limit", 100_000, None)


def test_the_slack_of_a_cone_hides_no_entry():
    cone, rounding = fn.SecondOrderCone(), 2.0**-48
    for point, holds in ([1e8, 1e8, 1], False), ([1e8, 1e8, 0], True), ([2e8, 1e8, 1], True), ([0.5, 0.3, 0.4], True):
        assert cone.dual_holds(np.array(point), rounding * np.array(point)) == holds


# None has a solution, and no ray shows that, since the gain along it is 0. So the only true status is the limit.
WITHOUT_A_CERTIFICATE = {
    "separable labels": fit(fn.Logistic([1, -1]), fn.Zero(), np.array([[1.0], [-2.0]]), [0, 0]),
    "a log-det that falls slowly": one_block(fn.LogDet(), [[0, 1, 0, 0]], [0]),
    "a rate held at its pole": one_block(fn.Poisson(1.0), [[1, 0]], [0], slope=[0, -2]),
}


@pytest.mark.parametrize("name", WITHOUT_A_CERTIFICATE)
def test_without_a_solution_or_a_certificate_the_solve_ends_at_its_limit(name):
    result = pv.solve(WITHOUT_A_CERTIFICATE[name], max_iter=30_000)
    assert (result.status, result.iterations) == ("iteration_limit", 30_000)
    assert result.residuals.worst > 0.1


def variation(x):
    return np.abs(np.diff(x)).sum()


@pytest.mark.parametrize("n", [3, 20])
@pytest.mark.parametrize("method", [None, pv.PDPALM()], ids=["default", "PDPALM"])
def test_a_shift_of_the_total_variation_may_be_moved_into_b(n, method):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        A, b, prior = rng.standard_normal((n // 2 + 1, n)), rng.standard_normal(n // 2 + 1), rng.standard_normal(n)
        shifted = pv.solve(one_block(fn.Transformed(fn.TotalVariation1D(), prior), A, b), method)
        plain = pv.solve(one_block(fn.TotalVariation1D(), A, b - A @ prior))
        assert shifted.status == plain.status == "optimal"
        assert shifted.objective == pytest.approx(plain.objective, rel=1e-6)


@pytest.mark.parametrize(
    "function",
    [
        fn.TotalVariation1D(),
        fn.Transformed(fn.TotalVariation1D(), [0.1, 0.7, 0.3, 0.9]),
        fn.Transformed(fn.L2Norm(), 0.375 + 1e-12),  # Halfway between the level point and its half.
        fn.Custom(lambda v, step: v, lambda x: variation(x - [0.1, 0.7, 0.3, 0.9])),
        fn.Custom(lambda v, step: v, lambda x: abs(x @ [0.1, 0.2, -0.3, 0.0])),
    ],
)
def test_the_slope_behind_a_default_step_is_not_rounding(function):
    assert 0.01 < pv.Block(function, np.eye(4)).term.natural_slope(1.0) < 4


def test_a_point_where_the_function_is_infinite_is_never_optimal():
    """The smaller eigenvalue should be 1e-12, so 0 is well within the tolerance of it."""
    problem = one_block(fn.LogDet(), [[1, 0, 0, 0]], [1], slope=[1, 0, 0, 1e12])
    assert KKT(problem).residuals(np.array([1.0, 0, 0, 1e-12]), np.zeros(1)).worst < 1e-9
    assert KKT(problem).residuals(np.array([1.0, 0, 0, 0]), np.zeros(1)).worst > 1e-3
