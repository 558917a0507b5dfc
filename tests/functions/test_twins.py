"""Every function and set has a whole twin, and each piece of it agrees with the kernels."""

import dataclasses
import inspect
import itertools
import random

import numpy as np
import pytest

import pdpalm_verify as pv
from pdpalm_verify import functions as fn
from pdpalm_verify.functions.twins import FUNCTIONS, SETS, TWINS, PlainQuadraticForm, twin_of
from pdpalm_verify.functions.twins.separable import PlainL1
from pdpalm_verify.support.choices import UP_TO_TWO
from pdpalm_verify.verification.instances.dice import Dice
from pdpalm_verify.verification.instances.instance import _built
from pdpalm_verify.verification.instances.plain import PlainBlock, floats

SIZE = 4
WITHOUT_A_TWIN = {"Function", "Domain", "Custom"}  # Two abstract classes, and a user's own code.


@pytest.mark.parametrize("name", sorted(set(fn.__all__) - WITHOUT_A_TWIN))
def test_no_piece_of_a_twin_is_missing(name):
    assert name in TWINS, f"{name} needs a twin in functions/twins/"
    twin, arguments = TWINS[name], set(inspect.signature(getattr(fn, name)).parameters)
    assert twin.__abstractmethods__ == set()
    assert {field.name for field in dataclasses.fields(twin)} == set(twin.symbols) == arguments
    assert twin.formula
    assert name in SETS or set(twin.sets) <= set(SETS)


def test_a_twin_without_its_prox_cannot_be_built():
    pieces = {name: vars(PlainL1)[name] for name in ("value", "cvxpy", "plant")}
    with pytest.raises(TypeError, match="prox"):
        type("Forgetful", PlainL1.__bases__, pieces)()


def planted(function, set_name, seed):
    """The block in the kernels, its twin, a point and a subgradient there."""
    dice = Dice.uniform(random.Random(seed), None)
    x, normal, domain, stored_domain = function.inside(dice, dice.array(UP_TO_TWO, SIZE)), 0, None, None
    if set_name:
        arguments, x, normal = SETS[set_name].plant(dice, x, not issubclass(function, PlainQuadraticForm))
        domain, stored_domain = getattr(fn, set_name)(**arguments), {"name": set_name, **arguments}
    arguments, subgradient = function.plant(dice, x)
    A = np.ones((1, SIZE))
    stored = {"name": function.name, **arguments}
    twin = PlainBlock({"function": stored, "domain": stored_domain, "A": A}, floats)
    return pv.Block(_built(stored), A, domain), twin, x, subgradient + normal


@pytest.mark.parametrize(
    ("name", "set_name"), [(name, set_name) for name, twin in FUNCTIONS.items() for set_name in (None, *twin.sets)]
)
def test_a_twin_has_the_kernels_value_and_prox_and_plants_a_subgradient(name, set_name):
    for seed, step in itertools.product(range(6), (0.25, 2.0)):
        block, twin, x, subgradient = planted(FUNCTIONS[name], set_name, seed)
        v = 3 * np.random.default_rng(seed).standard_normal(SIZE)
        point = block.prox(v, step) if twin.function.restricts_x else v
        assert twin.function.value(point) == pytest.approx(block.function(point))
        np.testing.assert_allclose(twin.prox(v, step), block.prox(v, step), atol=1e-10)
        np.testing.assert_allclose(block.prox(x + step * subgradient, step), x, atol=1e-10)
        free = pv.Block(block.function, block.A)
        np.testing.assert_allclose(twin.function.prox(v, step), free.prox(v, step), atol=1e-10)


@pytest.mark.parametrize("name", [name for name, twin in FUNCTIONS.items() if issubclass(twin, PlainQuadraticForm)])
def test_a_quadratic_twin_has_the_hessian_and_slope_of_its_value(name):
    block, twin, _, _ = planted(FUNCTIONS[name], None, 1)
    (hessian, slope), v = twin.function.hessian_and_slope(SIZE), np.array([1.0, -2.0, 0.5, 3.0])
    assert v @ (hessian @ v / 2 + slope) == pytest.approx(block.function(v) - block.function(0 * v))


@pytest.mark.parametrize("name", SETS)
def test_a_twin_of_a_set_has_its_support_function(name):
    for seed in range(20):
        block, twin, _, _ = planted(FUNCTIONS["Zero"], name, seed)
        g = np.random.default_rng(seed).standard_normal(SIZE)
        nearest = block.prox(3 * g, 1.0)
        normal = 3 * g - nearest if np.abs(3 * g - nearest).max() > 1e-9 else np.zeros(SIZE)
        assert twin.domain.support(normal) == pytest.approx(normal @ nearest, abs=1e-9)
        assert block.domain.support(normal) == pytest.approx(normal @ nearest, abs=1e-9)
        assert (twin.domain.overreach(g, np.abs(g)) > 1e-12) == np.isinf(block.domain.support(g))


def test_a_subclass_has_its_parents_twin_and_a_namesake_has_none():
    class Doubled(fn.L1):
        def __init__(self):
            super().__init__(2.0)

    class L1(fn.Custom):
        pass

    assert twin_of(Doubled()) == PlainL1(2.0)
    assert twin_of(L1(max, sum)) is None
