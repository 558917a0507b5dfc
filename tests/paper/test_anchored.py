"""The reflected form that the audit proves is the step of the default solver between two restarts."""

from itertools import islice

import numpy as np

import pdpalm_verify as pv
from pdpalm_verify import functions as fn
from pdpalm_verify.automatic.halpern import Halpern
from pdpalm_verify.automatic.scaling.equilibration import scaling_of
from pdpalm_verify.model.resources import Resources
from pdpalm_verify.paper.anchored import HalpernPDPALM

STEPS = 15


def test_the_solver_takes_that_step_on_rescaled_rows():
    rng = np.random.default_rng(0)
    A, b, root = rng.normal(size=(3, 4)) * [[1], [10], [0.1]], rng.normal(size=3), rng.normal(size=(4, 4))
    P, senses = root @ root.T, ["==", ">=", "<="]
    theta = fn.Quadratic(P, rng.normal(size=4))
    problem = pv.Problem(pv.Block(theta, A), b, senses)
    solver = Halpern(problem, scaling_of(problem), Resources(), restarting=False)
    solver.start_at(np.zeros(4), np.zeros(3))
    solver.advance(STEPS + 1)

    primal, dual = np.split(solver.state.steps, [4])
    rows = np.sqrt(dual)
    method = HalpernPDPALM(is_reflected=True)
    method.beta, method.Q = 1.0, np.diag(1 / primal) - P - A.T @ (dual[:, None] * A)
    assert np.linalg.eigvalsh(method.Q)[0] > 0
    rescaled = pv.Problem(pv.Block(theta, rows[:, None] * A), rows * b, senses)
    *_, (x, lam) = islice(pv.iterates(rescaled, method), STEPS)
    np.testing.assert_allclose(np.r_[x, rows * lam], solver.state.point[:7], atol=1e-9)
