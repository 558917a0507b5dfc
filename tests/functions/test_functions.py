"""Every prox against CVXPY's minimizer of its definition."""

import itertools
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import pdpalm_verify as pv
from pdpalm_verify import functions as fn

N = 6
rng = np.random.default_rng(0)
ROOT = rng.standard_normal((3, N))
WEIGHTS = rng.uniform(0.2, 2, N)
FUNCTIONS = [
    fn.Zero(),
    fn.Linear(rng.standard_normal(N)),
    fn.L1(WEIGHTS),
    fn.SquaredDistance(rng.standard_normal(N), 2.0),
    fn.Quadratic(ROOT.T @ ROOT, rng.standard_normal(N)),
    fn.ElasticNet(WEIGHTS, 0.7),
    fn.Huber(WEIGHTS, 1.5),
    fn.Hinge(WEIGHTS),
    fn.Logistic([1, -1, 2, -0.5, 1, 1], WEIGHTS),
    fn.L2Norm(0.8),
    fn.GroupL2([[0, 3], [1, 2, 5]], [0.5, 2.0]),
    fn.LInf(1.3),
    fn.NuclearNorm((2, 3), 0.9),
    fn.NuclearNorm((3, 2), 0.9),
]
SETS = {
    "free": None,
    "box": fn.Box(-WEIGHTS / 2, 0.7),
    "nonnegative": fn.NonNegative(),
    "ball": fn.L2Ball(1.2),
    "shifted ball": fn.L2Ball(1.2, WEIGHTS),
    "l1 ball": fn.L1Ball(1.5),
    "simplex": fn.Simplex(2.0),
}
REFUSED = {
    "L1": ["shifted ball"],
    "ElasticNet": ["shifted ball"],
    "Huber": ["ball", "shifted ball", "l1 ball", "simplex"],
    "Hinge": ["ball", "shifted ball", "l1 ball", "simplex"],
    "Logistic": ["ball", "shifted ball", "l1 ball", "simplex"],
    "L2Norm": ["box", "shifted ball", "l1 ball", "simplex"],
    "GroupL2": ["box", "shifted ball", "l1 ball", "simplex"],
    "LInf": ["box", "shifted ball", "l1 ball", "simplex"],
    "NuclearNorm": ["box", "nonnegative", "shifted ball", "l1 ball", "simplex"],
}


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(
    ("function", "set_name"),
    list(itertools.product(FUNCTIONS, SETS)),
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
def test_a_function_over_a_set_is_exact_or_refused_by_name(function, set_name):
    name, domain = type(function).__name__, SETS[set_name]
    if set_name in REFUSED.get(name, []):
        with pytest.raises(ValueError, match=f"{name}.*{type(domain).__name__}"):
            pv.Block(function, np.zeros((1, N)), domain)
        return
    problem = pv.Problem([pv.Block(function, np.zeros((1, N)), domain)], [0.0])
    model = problem.to_cvxpy()
    (z,) = model.variables()
    for step, size in [(0.3, 2.0), (2.0, 3.0), (1.0, 0.1)]:
        v = size * np.random.default_rng(int(10 * step)).standard_normal(N)
        definition = cp.Problem(cp.Minimize(step * model.objective.expr + cp.sum_squares(z - v) / 2), model.constraints)
        best = definition.solve(solver="CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
        ours = problem.prox(v, step)
        np.testing.assert_allclose(ours, z.value, atol=5e-5)
        assert step * function(ours) + np.sum((ours - v) ** 2) / 2 == pytest.approx(best, abs=1e-8)


def test_group_labels_mean_the_same_as_index_lists():
    x = np.arange(5.0)
    assert fn.GroupL2([1, 0, 1, 0, 7])(x) == pytest.approx(fn.GroupL2([[1, 3], [0, 2], [4]])(x))


def test_simplex_projection_keeps_its_total_far_from_the_origin():
    block = pv.Block(fn.Zero(), np.ones((1, 3)), fn.Simplex())
    np.testing.assert_allclose(block.prox(1e15 + np.array([0.0, 0.5, -4.0]), 1.0), [0.25, 0.75, 0.0])


def test_argmin_solves_a_general_metric():
    M, g = np.array([[2.0, 1.0], [1.0, 2.0]]), np.array([4.0, 0.5])
    np.testing.assert_allclose(pv.Block(fn.L1(), np.ones((1, 2))).argmin(g, M), [1.5, 0.0], atol=1e-12)


@pytest.mark.parametrize("store", [np.array, sp.csr_array])
def test_a_quadratic_keeps_its_value_far_along_its_null_space(store):
    root = np.array([[3.0, -1, -2], [1, 4, -5]])
    x = 1e11 + np.array([0.3, 1.7, -2.1])
    exact = sum(sum(Fraction(a) * Fraction(v) for a, v in zip(row, x, strict=True)) ** 2 for row in root) / 2
    assert fn.Quadratic(store(root.T @ root))(x) == pytest.approx(float(exact), rel=1e-4)
