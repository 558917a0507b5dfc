"""Second opinions from PEPit, whose models are written here and share nothing with the tracer."""

import functools
import itertools
import json
from fractions import Fraction

import numpy as np
import pytest
from known_methods import Extrapolated, Linearized
from PEPit import PEP, null_point
from PEPit.functions import ConvexFunction
from PEPit.operators import LinearOperator
from PEPit.primitive_steps import proximal_step
from support import ROOT

import pdpalm_verify as pv

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def solved(pep, solver="CLARABEL", **options):
    return pep.solve(verbose=0, solver=solver, return_primal_or_dual="primal", **options)


def algorithm_1_by_pepit(kind, steps, product):
    """With β = 1, ‖A‖ ≤ 1, and the comparison point at 0."""
    pep, tau = PEP(), 1 / product
    theta, A = pep.declare_function(ConvexFunction), pep.declare_function(LinearOperator, L=1)
    x, lam = pep.set_initial_point(), pep.set_initial_point()
    if kind == "ergodic":
        b, origin = pep.set_initial_point(), null_point
    else:
        origin = theta.stationary_point()
        x, b = origin + x, null_point
    points = [(x - origin, lam, A.gradient(x - origin))]
    for _ in range(steps):
        new = lam - (points[-1][2] - b)
        x, lam = proximal_step(x + A.T.gradient(2 * new - lam) / tau, theta, 1 / tau)[0], new
        points.append((x - origin, lam, A.gradient(x - origin)))

    def norm2(x, lam, Ax):
        return tau * x**2 - 2 * lam * Ax + lam**2

    pep.set_initial_condition(norm2(*points[0]) <= 1)
    if kind == "ergodic":
        mean_x, mean_lam = (sum((point[j] for point in points[1:]), null_point) / steps for j in (0, 1))
        pep.set_performance_metric(theta(mean_x) - theta(origin) - mean_lam * b)
    else:
        pep.set_performance_metric(norm2(*(new - old for new, old in zip(points[-1], points[-2], strict=True))))
    return solved(pep, "SCS", eps=1e-7)  # Clarabel breaks down on PEPit's form of five steps.


@pytest.mark.parametrize("kind", ["last-iterate", "ergodic"])
@pytest.mark.parametrize(("steps", "product"), [(2, 0.9), (3, 0.5), (5, 0.9), (3, 0.05)])
def test_the_worst_case_is_pepits_and_is_attained(kind, steps, product):
    case = pv.worst_case(Linearized(), kind, steps=steps, parameters={"product": product})
    assert case.value == pytest.approx(algorithm_1_by_pepit(kind, steps, product), rel=1e-3)
    assert case.attained == pytest.approx(case.value, rel=1e-3)
    assert case.value < case.bound


@pytest.mark.parametrize("kind", [pv.PDPALM, pv.SplitPDPALM, pv.PartialPDPALM, pv.BalancedALM, Extrapolated])
def test_the_constants_are_those_of_the_proximal_point_method(kind):
    assert pv.worst_case(kind(), "last-iterate", steps=3).value == pytest.approx((2 / 3) ** 2 / 3, rel=1e-5)
    assert pv.worst_case(kind(), "ergodic", steps=3).value == pytest.approx(1 / 8, rel=1e-4)


@pytest.mark.parametrize(("kind", "blocks"), [(pv.PDPALM, 3), (pv.SplitPDPALM, 1), (pv.PartialPDPALM, 3)])
def test_the_worst_case_of_one_of_our_methods_has_the_blocks_asked_for(kind, blocks):
    case = pv.worst_case(kind(), steps=2, accepts=pv.Accepts(blocks=blocks))
    assert len(case.problem.blocks) == blocks
    assert (case.value, case.attained) == pytest.approx((1 / 4, 1 / 4), rel=1e-3)


def test_the_problem_attains_the_value_when_a_user_runs_it():
    case = pv.worst_case(pv.PDPALM(), steps=5)
    run = pv.iterates(case.problem, case.method, x0=case.x0, lam0=case.lam0)
    *_, before, after = (np.concatenate(point) for point in itertools.islice(run, 5))
    H, start = case.method.metric(case.problem), np.concatenate([case.x0, case.lam0])
    assert (after - before) @ H @ (after - before) / (start @ H @ start) == pytest.approx(0.8**4 / 5, rel=1e-3)


def test_a_method_with_no_metric_has_no_worst_case():
    with pytest.raises(ValueError, match="not a proximal point step"):
        pv.worst_case(pv.PLADMM())

    class Negative(Linearized):
        def metric(self, problem):
            A = problem.A
            return -np.block([[2 * np.linalg.norm(A, 2) ** 2 * np.eye(problem.n), -A.T], [-A, np.eye(problem.m)]])

    with pytest.raises(ValueError, match="positive semidefinite"):
        pv.worst_case(Negative())


def admm_growth_by_pepit(case, gamma):
    """The most that the certificate's V plus a little of the residual can grow in a step, from within a unit ball.

    With uᵢ = Aᵢ(xᵢ − xᵢ*) and β = 1, each subproblem is a prox of a convex function of uᵢ that is least at 0.
    """
    pep, lyapunov = PEP(), case["lyapunov"]
    functions = {i: pep.declare_function(ConvexFunction) for i in (1, 2)}
    origins = {i: function.stationary_point() for i, function in functions.items()}
    states, gaps = [[pep.set_initial_point() for _ in range(3)]], []
    for _ in range(case["steps"]):
        lam, _, v = states[-1]
        u, _, first = proximal_step(origins[1] + lam - v, functions[1], 1)
        u = u - origins[1]
        v, _, second = proximal_step(origins[2] + lam - u, functions[2], 1)
        v = v - origins[2]
        states.append([lam - gamma * (u + v), u, v])
        gaps.append({"u1": first - functions[1](origins[1]), "u2": second - functions[2](origins[2])})

    def V(k):
        names = {"~omega:0": states[k][0], "A1 ~omega:1": states[k][1], "A2 ~omega:2": states[k][2]}
        for j, state in enumerate(states[k + 1 :]):
            names |= {f"A1 ~u1[{j}]:1": state[1], f"A2 ~u2[{j}]:2": state[2]}
        terms = [
            float(Fraction(c)) * names[key.split(", ")[0]] * names[key.split(", ")[1]]
            for key, c in lyapunov["form"].items()
        ]
        terms += [float(Fraction(gap["weight"])) * gaps[k + gap["step"]][gap["call"]] for gap in lyapunov["gaps"]]
        return sum(terms[1:], terms[0])

    lam, u, v = states[0]
    pep.set_initial_condition(lam**2 + u**2 + v**2 <= 1)
    pep.set_performance_metric(V(1) - V(0) + 1e-5 * (states[1][1] + states[1][2]) ** 2)
    return solved(pep)


def test_the_certificate_for_admm_beyond_the_golden_ratio_passes_a_second_check():
    certificate = json.loads((ROOT / "docs/certificates/admm-dual-step-1.8.json").read_text())
    (case,) = certificate["theorems"][0]["cases"]
    assert admm_growth_by_pepit(case, 1.8) < 1e-6
    assert admm_growth_by_pepit(case, 1.81) > 1e-4  # So this check can fail.


def primal_dual_growth_by_pepit(case, sizes, theta, psi):
    """The same for Chambolle–Pock, or with `psi` for the golden-ratio method, at ‖A‖ ≤ 1 and centered at ω*."""
    pep, (tau, sigma) = PEP(), sizes
    A = pep.declare_function(LinearOperator, L=1)
    primal, dual = (pep.declare_function(ConvexFunction) for _ in range(2))
    origins = primal.stationary_point(), dual.stationary_point()
    x, lam, z = (pep.set_initial_point() for _ in range(3))
    pep.set_initial_condition(x**2 + lam**2 + z**2 <= 1)
    states, gaps = [(x, lam, z)], []
    forward, back = functools.cache(A.gradient), functools.cache(A.T.gradient)  # Each new image enlarges the SDP.
    for _ in range(case["steps"]):
        z = ((psi - 1) * x + z) / psi if psi else x
        new, _, first = proximal_step(origins[0] + z + tau * back(lam), primal, tau)
        new = new - origins[0]
        Ax = (1 + theta) * forward(new) - theta * forward(x)
        lam, _, second = proximal_step(origins[1] + lam - sigma * Ax, dual, sigma)
        x, lam = new, lam - origins[1]
        states.append((x, lam, z))
        gaps.append({"u1": first - primal(origins[0]), "u2": second - dual(origins[1])})

    def V(k):
        names = dict(zip(("~omega:1", "~omega:0", "~s1:1"), states[k], strict=True))
        for j, state in enumerate(states[k + 1 :]):
            names |= {f"~u1[{j}]:1": state[0], f"~u2[{j}]:0": state[1]}

        def vector(text):
            letter, _, rest = text.partition(" ")
            return {"A1": forward, "A1'": back}[letter](vector(rest)) if rest else names[text]

        terms = []
        for key, coefficient in case["lyapunov"]["form"].items():
            left, right = map(vector, key.split(", "))
            terms.append(float(Fraction(coefficient.split()[0])) * left * right)
        for gap in case["lyapunov"]["gaps"]:
            terms.append(float(Fraction(gap["weight"])) * gaps[k + gap["step"]][gap["call"]])
        return sum(terms[1:], terms[0])

    pep.set_performance_metric(V(1) - V(0) + 1e-5 * (states[1][1] - states[0][1]) ** 2)
    return solved(pep)


@pytest.mark.parametrize(
    ("name", "sizes", "theta", "psi"),
    [("chambolle-pock-third-2.2", (2.2**0.5, 2.2**0.5), 1 / 3, None), ("golden-ratio-2.3", (1, 2.3), 0, 1.5)],
)
def test_the_certificates_for_longer_primal_dual_steps_pass_a_second_check(name, sizes, theta, psi):
    (case,) = json.loads((ROOT / f"docs/certificates/{name}.json").read_text())["theorems"][0]["cases"]
    assert primal_dual_growth_by_pepit(case, sizes, theta, psi) < 1e-5
    assert primal_dual_growth_by_pepit(case, (sizes[0], 1.1 * sizes[1]), theta, psi) > 1e-3
