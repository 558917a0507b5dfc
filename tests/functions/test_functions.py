"""Every prox against CVXPY's minimizer of its definition."""

import itertools
import pickle
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from sample_functions import EXACT_OVER, FUNCTIONS, SETS, WEIGHTS, N

import pdpalm_verify as pv
from pdpalm_verify import functions as fn

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def assert_is_the_minimizer(block, cases=((0.3, 2.0), (2.0, 3.0), (1.0, 0.1))):
    problem = pv.Problem([block], [0.0])
    model = problem.to_cvxpy()
    (z,) = model.variables()
    for step, size in cases:
        v = size * np.random.default_rng(int(10 * step)).standard_normal(block.size)
        definition = cp.Problem(cp.Minimize(step * model.objective.expr + cp.sum_squares(z - v) / 2), model.constraints)
        if isinstance(block.domain, fn.SecondOrderCone):  # There Clarabel stalls short of such a tolerance.
            definition.solve(solver="SCS", eps=1e-11)
        else:
            definition.solve(solver="CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
        ours = problem.prox(v, step)
        np.testing.assert_allclose(ours, z.value, atol=5e-5)
        best = definition.solution.opt_val
        assert step * block.function(ours) + np.sum((ours - v) ** 2) / 2 == pytest.approx(best, abs=1e-8)


@pytest.mark.parametrize(
    ("function", "set_name"),
    list(itertools.product(FUNCTIONS, SETS)),
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
def test_a_function_over_a_set_is_exact_or_refused_by_name(function, set_name):
    name, domain = type(function).__name__, SETS[set_name]
    if domain is None or set_name in EXACT_OVER.get(name, SETS):
        assert_is_the_minimizer(pv.Block(function, np.zeros((1, N)), domain))
        return
    with pytest.raises(ValueError, match=f"{name}.*{type(domain).__name__}"):
        pv.Block(function, np.zeros((1, N)), domain)


@pytest.mark.parametrize("shape", [(2, 3), (3, 2)])
def test_a_matrix_may_be_wide_or_tall(shape):
    assert_is_the_minimizer(pv.Block(fn.NuclearNorm(shape, 0.9), np.zeros((1, 6))))
    assert_is_the_minimizer(pv.Block(fn.Zero(), np.zeros((1, 6)), fn.NuclearBall(shape, 1.5)))


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: type(function).__name__)
def test_any_function_can_be_shifted_and_scaled_and_keeps_its_kind(function):
    once = fn.Transformed(function, shift=WEIGHTS / 4, scale=-1.5, weight=0.7)
    twice = pickle.loads(pickle.dumps(fn.Transformed(once, shift=-0.1, scale=-0.5, weight=2.0)))
    plain = pv.Block(function, np.zeros((1, N)))
    for transformed in (once, twice):
        block = pv.Block(transformed, plain.A, SETS["box"] if plain.term.is_separable else None)
        assert (block.term.table is None) == (plain.term.table is None)
        assert_is_the_minimizer(block, [(0.8, 2.0)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fn.SortedL1([2, 1, 1.5]), r"weight must not increase.*weight\[1\]"),
        (lambda: fn.Quantile(1.5), "level must lie between 0 and 1"),
        (lambda: fn.Poisson([1, -1]), "counts must be nonnegative"),
        (lambda: fn.HalfSpace([0, 0]), "normal must not be zero"),
        (lambda: fn.Transformed(fn.L1(), scale=0), "scale must not be 0"),
        (lambda: fn.Transformed(fn.L1(), weight=-1), "weight must be positive"),
        (lambda: pv.Block(fn.LogDet(), np.ones((1, 6))), "not a square"),
        (lambda: pv.Block(fn.Zero(), np.ones((1, 6)), fn.PSDCone()), "not a square"),
        (lambda: pv.Block(fn.Zero(), np.ones((1, 3)), fn.HalfSpace([1, 2])), "normal has 2 entries"),
        (lambda: pv.Block(fn.Entropy(), np.ones((1, 2)), fn.Box(-2, [1, -1])), "infinite all over.*coordinate 1"),
        (lambda: pv.Block(fn.Poisson([0, 1]), np.ones((1, 2)), fn.Box(-1, 0)), "infinite all over.*coordinate 1"),
        (lambda: pv.Block(fn.Transformed(fn.L2Norm(), 1.0), np.ones((1, 2)), fn.L2Ball()), "no exact prox"),
    ],
)
def test_what_is_not_convex_or_does_not_fit_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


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
