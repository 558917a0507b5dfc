"""Sums of functions of x or of Kx, against CVXPY models that are written from their formulas."""

import cvxpy as cp
import numpy as np
import pyproximal
import pytest
import scipy.sparse as sp

import pdpalm_verify as pv
from pdpalm_verify import functions as fn
from pdpalm_verify import operators as op

RNG = np.random.default_rng(0)
K, G, y, c = RNG.normal(size=(9, 6)), RNG.normal(size=(4, 6)), RNG.normal(size=9), RNG.normal(size=6)
D, FIT = op.differences(6), (fn.SquaredDistance(y), K)
x = cp.Variable(6)
MISFIT = cp.sum_squares(K @ x - y) / 2

# The terms and the domain, and then the objective and the constraints in CVXPY.
SUMS = {
    "two maps and a function of x": (
        [FIT, (fn.L1(0.3), D), fn.L1(0.1)],
        fn.NonNegative(),
        MISFIT + 0.3 * cp.norm1(cp.diff(x)) + 0.1 * cp.norm1(x),
        [x >= 0],
    ),
    "no function of x": ([FIT, [fn.L2Norm(2), sp.coo_array(G)]], None, MISFIT + 2 * cp.norm(G @ x), []),
    "no prox over the domain": ([fn.L2Norm(2), FIT], fn.Box(0.1, 1), MISFIT + 2 * cp.norm(x), [x >= 0.1, x <= 1]),
    "sets as terms": (
        [FIT, (fn.Box(-0.1, 0.1), G), fn.L1Ball(0.3)],
        None,
        MISFIT,
        [cp.abs(G @ x) <= 0.1, cp.norm1(x) <= 0.3],
    ),
    "no map": ([fn.LInf(), fn.SquaredDistance(c)], None, cp.norm_inf(x) + cp.sum_squares(x - c) / 2, []),
    "one term": ([fn.SquaredDistance(c)], fn.NonNegative(), cp.sum_squares(x - c) / 2, [x >= 0]),
    "one term twice": ([FIT, FIT, pyproximal.L1(0.5)], None, 2 * MISFIT + 0.5 * cp.norm1(x), []),
    "an indicator of PyProximal": ([pyproximal.Box(0, 0.1), FIT], fn.L2Ball(1), MISFIT, [x >= 0, x <= 0.1]),
}


@pytest.mark.parametrize("name", SUMS)
def test_the_first_block_minimizes_the_sum(name):
    terms, domain, objective, constraints = SUMS[name]
    result = pv.solve(pv.composite(*terms, domain=domain))
    least = cp.Problem(cp.Minimize(objective), constraints).solve(cp.CLARABEL)
    assert (result.status, result.objective) == ("optimal", pytest.approx(least, rel=1e-6))
    np.testing.assert_allclose(result.blocks[0], x.value, atol=1e-4)


def test_the_other_blocks_are_the_images_of_x_in_order():
    first, *others = pv.solve(
        pv.composite(fn.L2Norm(0.1), (fn.L1(0.1), G), FIT, fn.L1(0.1), domain=fn.Box(-1, 2))
    ).blocks
    for block, image in zip(others, [first, G @ first, K @ first], strict=True):
        np.testing.assert_allclose(block, image, atol=1e-6)


@pytest.mark.parametrize(
    ("terms", "domain", "message"),
    [
        ([], None, "terms is empty"),
        ([(K, fn.L1())], None, r"terms\[0\] must be a function .* in that order"),
        ([[fn.L1(), fn.L2Norm()]], None, "an argument of its own"),
        ([[fn.L1(), FIT]], None, "an argument of its own"),
        ([FIT, np.abs], None, r"terms\[1\] must be a function"),
        ([(fn.L1(), y)], None, r"K in terms\[0\] must be a matrix"),
        ([(fn.L1(), K * 1j)], None, r"K in terms\[0\]"),
        ([(fn.L1(), K[:0])], None, "needs a row and a column"),
        ([FIT, (fn.L1(), K.T)], None, r"6 in terms\[0\], 9 in terms\[1\]"),
        ([(fn.SquaredDistance(c), K)], None, r"terms\[0\] cannot take the 9 entries of Kx: c has 6 entries$"),
        ([FIT, fn.L1(abs(y))], None, r"terms\[1\] cannot take the 6 entries of x"),
        ([FIT, fn.L1(abs(y))], fn.NonNegative(), r"terms\[1\] cannot take the 6 entries of x"),
        ([FIT, fn.L1()], fn.Box(0, abs(y)), "domain cannot take the 6 entries of x"),
        ([FIT], fn.L1(), "domain must be a set"),
        ([fn.L1(), fn.L2Norm()], None, "the size of x cannot be read"),
    ],
)
def test_bad_input_is_refused_by_name(terms, domain, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pv.composite(*terms, domain=domain)
