"""What each function and set says of itself, against its values and its prox. A class that forgets a part fails."""

import numpy as np
import pytest
from sample_functions import FUNCTIONS, SETS, WEIGHTS, N

import pdpalm_verify as pv
from pdpalm_verify import functions as fn
from pdpalm_verify.automatic.rays.recession import far_norm, far_slopes, grows_linearly, knows_its_region, region
from pdpalm_verify.automatic.rays.verdicts import proves_unbounded
from pdpalm_verify.functions.base import Coupled, Norm
from pdpalm_verify.kkt import KKT

each_function = pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: type(function).__name__)


def block_of(function, domain=None):
    return pv.Block(function, np.ones((1, N)), domain)


def test_a_norm_without_its_slopes_cannot_be_built():
    pieces = {name: vars(fn.LInf)[name] for name in ("value", "prox_routine")}
    with pytest.raises(TypeError, match="own_slopes"):
        type("Forgetful", (Norm,), pieces)()


@pytest.mark.parametrize("function", [f for f in FUNCTIONS if isinstance(f, Coupled)], ids=lambda f: type(f).__name__)
def test_a_coupled_function_knows_its_symmetries_and_the_size_of_its_slopes(function):
    v = 3 * np.random.default_rng(3).standard_normal(N)
    x = block_of(function).prox(v, 1.0)
    assert function.is_norm == np.isclose(function(2 * x), 2 * function(x))
    assert function.ignores_signs == np.isclose(function(np.r_[-x[0], x[1:]]), function(x))
    assert 0.2 < np.linalg.norm(function.own_slopes(x) * np.ones(N)) / np.linalg.norm(v - x) < 5


@each_function
def test_a_function_knows_its_domain(function):
    term = block_of(function).term
    assert knows_its_region(term)
    assert function.is_barrier == (function(np.zeros(N)) == np.inf)
    v = np.random.default_rng(0).standard_normal(N)
    nearest = block_of(fn.Zero(), region(term)).prox(v, 1.0)
    np.testing.assert_allclose(block_of(function).prox(v, 1e-14), nearest, atol=1e-6)


@each_function
def test_a_function_knows_how_fast_it_grows(function):
    block = block_of(function)
    x = block.prox(WEIGHTS, 1.0)
    d = block_of(fn.Zero(), region(block.term)).prox(np.random.default_rng(1).standard_normal(N), 1.0)
    rate, further_rate = (function(x + distance * d) / distance for distance in (1e7, 1e9))
    if block.term.hessian or not grows_linearly(block.term).all():
        assert further_rate > 1.1 * rate > 0
    else:
        slope, weight = far_slopes(block.term)
        assert slope @ d + weight @ np.abs(d) + far_norm(block.term, d) == pytest.approx(further_rate, abs=1e-6)


@pytest.mark.parametrize("name", [name for name in SETS if SETS[name]])
def test_a_set_knows_where_it_is_open(name):
    block = block_of(fn.Zero(), SETS[name])
    far = np.array([block.prox(v, 1.0) for v in 1e6 * np.random.default_rng(0).standard_normal((50, N))])
    reached = np.array([far.min(axis=0) < -1e3, far.max(axis=0) > 1e3])
    assert (SETS[name].open_ends(N) >= reached).all()
    assert SETS[name].open_ends(N).any() == reached.any()
    assert grows_linearly(block.term).all() or not reached.any()


class Squared(fn.L2Norm):
    """½‖x‖², which is no norm."""

    def value(self, x):
        return x @ x / 2

    def prox_routine(self, size, step):
        return fn.Custom(lambda v, t: v / (1 + t), self.value).prox_routine(size, step)


class Slab(fn.HalfSpace):
    """|x[0]| ≤ 1."""

    def projection(self, size):
        return fn.Box([-1, -np.inf], [1, np.inf]).projection(size)


@pytest.mark.parametrize(
    ("function", "domain", "optimum"),
    [(Squared(), None, -100), (fn.Transformed(Squared(), 1.0), None, -99), (fn.Zero(), Slab([1, 0]), -1)],
)
def test_a_subclass_that_changes_the_mathematics_does_not_inherit_a_ray(function, domain, optimum):
    problem = pv.Problem([pv.Block(function, [[0.0, 1.0]], domain, fn.Linear([100, 0]))], [1.0])
    assert not proves_unbounded(KKT(problem), np.array([0.0, 1.0]), np.array([-1.0, 0.0]), 1e-8)
    result = pv.solve(problem, max_iter=20_000)
    assert result.status == "optimal"
    assert result.x[0] == pytest.approx(optimum)


@pytest.mark.parametrize(
    ("function", "domain"),
    [
        (fn.L2Norm, fn.NonNegative()),
        (fn.L2Norm, fn.L2Ball()),
        (fn.TotalVariation1D, fn.Box(0, 1)),
        (fn.LogDet, fn.PSDCone()),
    ],
)
def test_a_subclass_keeps_its_parents_sets_beside_a_block_with_a_ray(function, domain):
    class Own(function):
        def value(self, x):
            return super().value(x)

    blocks = [pv.Block(Own(), [[1.0, 0, 0, 1]], domain), pv.Block(fn.Linear([1, 0]), [[1.0, 1.0]])]
    x, ray = np.array([0.5, 0, 0, 0.5, 0, 0]), np.array([0.0, 0, 0, 0, -1, 1])
    kkt = KKT(pv.Problem(blocks, [1.0]))
    assert proves_unbounded(kkt, x, ray, 1e-8)
    assert not proves_unbounded(kkt, np.array([-2.0, 0, 0, 3, 0, 0]), ray, 1e-8)
