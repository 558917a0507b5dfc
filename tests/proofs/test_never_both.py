"""The gallery's methods, perturbed at random: nothing is ever both proved and refuted.

A perturbation moves a parameter, or edits one number, sign or name in the step's source.
"""

import ast
import itertools
import random
import re
from types import SimpleNamespace

import numpy as np
import scheduled_methods
from support import ROOT

import pdpalm_verify as pv

# The gallery's other methods cannot be proved at any value, or take seconds to be.
NAMES = (
    *("admm_dual_step", "chambolle_pock", "forward_backward_forward", "forward_reflected_backward"),
    *("generalized_admm", "golden_ratio", "inertial", "linearized_admm", "pd3o", "symmetric_admm"),
    *("balanced_alm", "composite_chambolle_pock", "douglas_rachford", "forward_backward_half_forward"),
    *("krasnoselskii_mann", "malitsky_tam", "monotone_extragradient", "papc", "popov"),
)
SLOW = (  # Only a run with more than the default `--examples` takes these.
    *("composite_condat_vu", "composite_pd3o", "semi_proximal_admm", "symmetric_gauss_seidel_admm"),
    "three_block_admm",
)
EXAMPLES_A_METHOD, INSTANCES = 100, 8  # Each so many of `--examples` buys one perturbation of each kind.
SCHEDULES, DRAWS = 6, 6  # And so many of these.
SWAPS = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult}
NAME_SWAPS = {"new": "x", "x": "new", "mu": "lam", "tau": "sigma", "sigma": "tau", "x1": "x2", "z1": "z2"}


def edit(node, generator):
    """Returns whether it could."""
    if isinstance(node, ast.BinOp) and type(node.op) in SWAPS:
        if generator.random() < 0.3:
            node.op = SWAPS[type(node.op)]()
        else:
            node.right = ast.BinOp(ast.Constant(round(generator.uniform(0.5, 1.6), 2)), ast.Mult(), node.right)
        return True
    if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load) and node.id in NAME_SWAPS:
        node.id = NAME_SWAPS[node.id]
        return True
    return False


def perturbed(name, generator, edits_the_source):
    tree = ast.parse((ROOT / f"examples/gallery/{name}.py").read_text(encoding="utf-8"))
    (step,) = (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef) and node.name == "step")
    while edits_the_source and not edit(generator.choice(list(ast.walk(step))), generator):
        pass
    scope = {"__name__": name}
    exec(compile(ast.fix_missing_locations(tree), name, "exec"), scope)
    (kind,) = (value for value in scope.values() if hasattr(value, "invalid"))
    ((parameter, invalid),) = kind.invalid.items()
    values = {} if edits_the_source else {parameter: round(generator.uniform(getattr(kind, parameter), invalid), 3)}
    return kind(), values, ast.unparse(step)


def test_nothing_is_both_proved_and_refuted(pytestconfig):
    seed, examples = pytestconfig.getoption("seed"), pytestconfig.getoption("examples")
    generator, proved = random.Random(seed), 0
    rounds = examples // EXAMPLES_A_METHOD
    for name in (NAMES + SLOW) * rounds if rounds > 1 else NAMES:
        for edits_the_source in (False, True):
            method, values, source = perturbed(name, generator, edits_the_source)
            proof = pv.prove(method, parameters=values)
            assert "disagree" not in proof.reason, f"the tracer misread {source}"
            assert "exact check" not in proof.reason, f"the search went wrong on {source}"
            if proof.proved:
                proved += 1
                outcome = pv.verify(method, INSTANCES, seed, claims=["convergence"], parameters=values)
                assert not outcome.counterexamples, f"{values} in {source}"
    assert proved, "no perturbed method was proved, so nothing was compared"


def perturbed_schedule(generator):
    a, b, c = (round(generator.uniform(*ends), 1) for ends in ((0.5, 1.5), (1, 4), (0.6, 1.5)))
    kind, attributes = generator.choice(
        [
            (scheduled_methods.Halpern, {"weight": lambda self, k: a / (k + b)}),
            (scheduled_methods.Momentum, {"momentum": lambda self, k: (k - a) / (k + b), "factor": c}),
            (scheduled_methods.FISTA, {"following": lambda self, t: (a + np.sqrt(1 + 4 * t * t)) / 2, "factor": c}),
        ]
    )
    return type(f"{kind.__name__} at {a}, {b} and {c}", (kind,), attributes)()


def test_no_perturbed_schedule_is_proved_beyond_its_worst_case(pytestconfig):
    generator, proved = random.Random(pytestconfig.getoption("seed")), 0
    for _ in range(SCHEDULES * max(pytestconfig.getoption("examples") // EXAMPLES_A_METHOD, 1)):
        proof = pv.prove(method := perturbed_schedule(generator))
        assert not re.search("disagree|exact check", proof.reason), proof.reason
        if proof.proved:
            proved += 1
            found = pv.worst_case(method, steps=3)  # It knows nothing of V, and the real code attains it.
            assert found.attained <= 1.001 * found.bound, type(method).__name__
    assert proved, "no perturbed schedule was proved, so nothing was compared"


def mean_square_growth(method, curvatures):
    """The spectral radius of the second moments, where x is one number, each K is 1, and each term is (c/2)x²."""
    f, g1, g2 = (
        SimpleNamespace(prox=lambda v, t, c=c: v / (1 + t * c), conjugate_prox=lambda v, t, c=c: c * v / (c + t))
        for c in curvatures
    )
    problem, moments = SimpleNamespace(f=f, g1=g1, g2=g2, K1=np.eye(1), K2=np.eye(1)), 0
    for i, probability in enumerate(method.probabilities):
        rng, columns = SimpleNamespace(choice=lambda count, p, i=i: i), []
        for x, y1, y2, ahead in np.eye(4)[:, :, None]:
            x, state = method.step(problem, x, {"y": [y1, y2], "z": y1 + y2, "ahead": ahead, "rng": rng})
            columns.append(np.concatenate([x, *state["y"], state["ahead"]]))
        moments = moments + probability * np.kron(np.transpose(columns), np.transpose(columns))
    return np.abs(np.linalg.eigvals(moments)).max()


def test_no_perturbed_draw_is_both_proved_and_refuted(pytestconfig):
    """A V that falls in the mean keeps the second moments bounded. `verify` is slow, so only a long run asks it."""
    seed, rounds = pytestconfig.getoption("seed"), max(pytestconfig.getoption("examples") // EXAMPLES_A_METHOD, 1)
    generator, seen = random.Random(seed), set()
    for j in range(DRAWS * rounds):
        p, bias = (round(generator.uniform(*ends), 2) for ends in ((0.2, 0.8), (1, 1.1)))
        product = round(min(p, 1 - p) * generator.uniform(*((0.2, 1.2), (1.2, 5))[j % 2]), 2)
        attributes = {"probabilities": [p, round(1 - p, 2)], "product": product}
        attributes["extrapolation"] = lambda self, i, bias=bias: bias / self.probabilities[i]
        method = type("Perturbed", (scheduled_methods.StochasticPrimalDual,), attributes)()
        proof = pv.prove(method)
        assert not re.search("disagree|exact check", proof.reason), proof.reason
        is_refuted = any(mean_square_growth(method, c) > 1 + 1e-9 for c in itertools.product((0, 1, 1e6), repeat=3))
        if proof.proved and rounds > 1:
            is_refuted |= bool(pv.verify(method, INSTANCES, seed, claims=["convergence"]).counterexamples)
        seen.add((proof.proved, is_refuted))
        assert not (proof.proved and is_refuted), (p, product, bias)
    assert {(True, False), (False, True)} <= seen, "nothing was compared"
