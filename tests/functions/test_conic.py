"""Every conic form, by the prox that Clarabel finds from it."""

import itertools

import clarabel
import numpy as np
import pylops
import pyproximal
import pytest
import scipy.sparse as sp
from sample_functions import EXACT_OVER, FUNCTIONS, ROOT, SETS, WEIGHTS, N

import pdpalm_verify as pv
from pdpalm_verify import functions as fn

SOME_ZERO = WEIGHTS * (np.arange(N) % 3 > 0)
MIXED_BOX = fn.Box([-np.inf, 0, 0.5, -1, -np.inf, 0.2, 0, 0, -2], [np.inf, np.inf, 0.5, 1, 0.3, 0.2, 4, 1, np.inf])


def name_of(value):
    return value if isinstance(value, str) else type(value).__name__


def term_of(function, domain=None, smooth=None, size=N):
    return pv.Block(function, np.zeros((1, size)), domain, smooth).term


def assert_has_our_prox(function, domain=None, smooth=None, size=N):
    block = pv.Block(function, np.zeros((1, size)), domain, smooth)
    P, c, G, h, cones = block.term.conic_form()
    assert P.format == G.format == "csc"
    assert abs(P - P.T).max() == 0
    assert all(np.isfinite(numbers).all() for numbers in (P.data, c, G.data, h))
    assert G.nnz / 10 <= block.term.conic_entries() < np.inf
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    of_x = sp.eye_array(c.size, size)
    for seed, (step, length) in enumerate([(0.3, 2.0), (2.0, 3.0), (1.0, 0.1)]):
        v = length * np.random.default_rng(seed).standard_normal(size)
        hessian = sp.triu(P + of_x @ of_x.T / step, format="csc")
        z = np.array(clarabel.DefaultSolver(hessian, c - of_x @ v / step, -G, h, cones, settings).solve().x)
        np.testing.assert_allclose(z[:size], block.argmin(v / step, np.eye(size) / step), atol=1e-4)


def test_every_function_and_set_is_tried():
    tried = {name_of(each) for each in (*FUNCTIONS, *SETS.values())}
    assert set(fn.__all__) - tried == {"Function", "Domain", "Custom", "Transformed"}


@pytest.mark.parametrize(
    ("function", "set_name"),
    [
        (function, set_name)
        for function, set_name in itertools.product(FUNCTIONS, SETS)
        if set_name == "free" or set_name in EXACT_OVER.get(name_of(function), SETS)
    ],
    ids=name_of,
)
def test_a_function_over_a_set(function, set_name):
    assert_has_our_prox(function, SETS[set_name])


@pytest.mark.parametrize("function", FUNCTIONS, ids=name_of)
def test_a_transformed_function_and_a_smooth_part(function):
    once = fn.Transformed(function, shift=WEIGHTS / 4, scale=-1.5, weight=0.7)
    twice = fn.Transformed(once, shift=-0.1, scale=-0.5, weight=2.0)
    assert_has_our_prox(once, smooth=fn.Quadratic(ROOT.T @ ROOT, WEIGHTS))
    assert_has_our_prox(twice, MIXED_BOX if term_of(function).table is not None else None)
    assert_has_our_prox(function, smooth=fn.SquaredDistance(1.0, SOME_ZERO))


@pytest.mark.parametrize(
    "function",
    [
        *(kind(SOME_ZERO) for kind in (fn.L1, fn.Huber, fn.Logistic, fn.Poisson, fn.Entropy)),
        *(kind(weight=0.0) for kind in (fn.Huber, fn.Logistic, fn.Entropy, fn.L2Norm, fn.LInf, fn.TotalVariation1D)),
        *(fn.SortedL1(weight) for weight in (0.0, 0.7, [2, 2, 2, 1, 1, 0, 0, 0, 0])),
        *(fn.GroupL2([[4], [], [8, 0], [1, 2]], weight) for weight in (0.0, [1, 1, 0, 2])),
        fn.NuclearNorm((3, 3), 0.0),
    ],
    ids=name_of,
)
def test_weights_of_zero(function):
    assert_has_our_prox(function, MIXED_BOX if term_of(function).is_separable else None)


@pytest.mark.parametrize("shape", [(2, 3), (3, 2), (1, 1)])
def test_a_matrix_of_any_shape(shape):
    assert_has_our_prox(fn.NuclearNorm(shape, 0.9), size=np.prod(shape))
    assert_has_our_prox(fn.Zero(), fn.NuclearBall(shape, 1.5), size=np.prod(shape))


def test_the_total_variation_takes_a_cube_only_with_one_shift():
    assert_has_our_prox(fn.Transformed(fn.TotalVariation1D(), 0.4, -2.0), SETS["cube"])
    with pytest.raises(ValueError, match="no exact prox"):
        term_of(fn.Transformed(fn.TotalVariation1D(), WEIGHTS), SETS["cube"])


def test_one_variable():
    for function in (fn.L2Norm(), fn.LInf(), fn.SortedL1(1.0), fn.TotalVariation1D(), fn.LogDet()):
        assert_has_our_prox(function, size=1)
    for domain in (fn.SecondOrderCone(), fn.PSDCone(), fn.Simplex(), fn.L2Ball(), fn.L1Ball()):
        assert_has_our_prox(fn.Zero(), domain, size=1)


def test_an_infinite_bound_has_no_row_and_equal_bounds_have_one():
    zero, *nonnegative = term_of(fn.Zero(), MIXED_BOX).conic_form().cones
    assert (type(zero), zero.dim) == (clarabel.ZeroConeT, 2)
    assert sum(cone.dim for cone in nonnegative) == 9


def test_a_least_squares_term_keeps_its_matrix():
    misfit = pyproximal.L2(pylops.MatrixMult(ROOT), np.arange(3.0), q=WEIGHTS, sigma=2.0)
    assert_has_our_prox(misfit, MIXED_BOX)
    assert_has_our_prox(fn.L2Norm(), smooth=misfit)
    assert_has_our_prox(misfit, smooth=misfit)
    assert term_of(misfit).conic_form().P.count_nonzero() == len(ROOT)


def test_a_users_code_has_no_form():
    class Doubled(fn.L2Norm):
        def prox_routine(self, size, step):
            return fn.L2Norm(2 * self.weight).prox_routine(size, step)

    class Halved(fn.L2Ball):
        def projection(self, size):
            return fn.L2Ball(self.radius / 2).projection(size)

    custom = fn.Custom(lambda v, step: v, lambda x: 0.0)
    convolution = pyproximal.L2Convolve(np.ones(2), np.ones(N), N)
    terms = [term_of(function) for function in (custom, Doubled(), fn.Transformed(Doubled(), 1.0), convolution)]
    for term in [*terms, term_of(fn.Zero(), Halved()), term_of(pyproximal.Hankel((3, 3)))]:
        assert term.conic_form() is None
        assert term.conic_entries() == np.inf


def test_a_subclass_keeps_the_form_if_that_is_still_its_prox():
    class Named(fn.L2Norm):
        def __init__(self):
            super().__init__(0.8)
            self.name = "penalty"

    class Doubled(fn.L1):
        def fields(self, size):
            return fn.L1(2 * self.weight).fields(size)

    assert_has_our_prox(Named())
    assert_has_our_prox(Doubled())


def test_the_count_of_entries_tells_what_is_too_large_to_build():
    size = 1_000_000
    assert term_of(fn.NuclearNorm((1000, 1000)), size=size).conic_entries() > 1e12
    assert term_of(fn.Transformed(fn.LogDet(), 1.0), size=size).conic_entries() > 1e12
    assert term_of(fn.Zero(), fn.PSDCone(), size=size).conic_entries() > 1e11
    assert term_of(fn.Zero(), fn.NuclearBall((1000, 1000)), size=size).conic_entries() > 1e12
    assert term_of(fn.SortedL1(np.arange(size, 0, -1)), size=size).conic_entries() > 1e12
    assert term_of(fn.SortedL1(1.0), size=size).conic_entries() < 1e8
