"""With scales from 1 to 10¹² in one problem, each status is right, and "optimal" holds line by line."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mixed_programs import MIXES, exact, mixed_program

import pdpalm_verify as pv
from pdpalm_verify.methods import NAMED_METHODS
from pdpalm_verify.verification.subjects.searching import reproducible

TOL = 1e-8
WRITTEN_ZERO = 2.0**-50  # All that a line may be off by if its terms vanish.
MOST_STEPS = 50_000
WITH_A_METRIC = [kind() for kind in NAMED_METHODS if hasattr(kind, "metric")]

every_mix = pytest.mark.parametrize("mix", MIXES)
seeded = settings(max_examples=12, deadline=None, derandomize=True, database=None)
generators, row_counts = st.integers(0, 2**32).map(np.random.default_rng), st.integers(2, 20)


@pytest.fixture(autouse=True, scope="module")
def _the_same_draws_in_any_process():
    with reproducible():
        yield


def broken_conditions(program, result):
    """The KKT conditions line by line, in exact arithmetic and apart from the solver's own test."""
    x, lam, A, P = map(exact, (result.x, result.lam, program.A, program.P))
    residual, reduced_cost = A @ x - exact(program.b), P @ x + exact(program.c) - lam @ A
    row_room = 1.001 * TOL * (abs(A) @ abs(x) + abs(program.b)) + WRITTEN_ZERO
    column_room = 1.001 * TOL * (abs(P) @ abs(x) + abs(program.c) + abs(lam) @ abs(A)) + WRITTEN_ZERO
    above, below = program.sense == ">=", program.sense == "<="
    broken = {
        "bounds": (result.x < program.lower) | (result.x > program.upper),
        "signs": (above & (result.lam < 0)) | (below & (result.lam > 0)),
        "rows": (~below & (residual < -row_room)) | (~above & (residual > row_room)),
        "products": (result.lam != 0) & (abs(residual) > row_room),
        "falling columns": (result.x > program.lower) & (reduced_cost > column_room),
        "rising columns": (result.x < program.upper) & (reduced_cost < -column_room),
    }
    return [name for name, lines in broken.items() if lines.any()]


@every_mix
@seeded
@given(generators, row_counts, st.booleans(), st.booleans())
def test_the_default_solver_finds_the_planted_answer(mix, generator, rows, quadratic, sparse):
    program = mixed_program(generator, mix, rows, quadratic)
    result = pv.solve(program.problem(sparse), tol=TOL, max_iter=MOST_STEPS)
    assert (result.status, broken_conditions(program, result)) == ("optimal", [])
    errors = np.subtract(program.objectives(result.x), program.objectives(program.x))
    assert abs(errors.sum()) <= 10 * TOL * (sum(program.objective_terms(program.x, program.lam)) or 1.0)
    # By convexity, each subproblem's error is at most each line's error times its variable, at either point.
    bounds = program.objective_terms(abs(result.x) + abs(program.x), abs(result.lam) + abs(program.lam))
    assert (abs(errors) <= 2 * TOL * np.array(bounds) + WRITTEN_ZERO).all()


@every_mix
@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
@settings(seeded, max_examples=6)
@given(generators, row_counts, st.booleans())
def test_the_default_solver_proves_that_there_is_no_answer(mix, status, generator, rows, quadratic):
    program = mixed_program(generator, mix, rows, quadratic, status)
    assert pv.solve(program.problem(), max_iter=MOST_STEPS).status == status


@pytest.mark.parametrize("named", WITH_A_METRIC, ids=lambda named: type(named).__name__)
@settings(seeded, max_examples=5)
@given(generators, st.booleans())
def test_no_method_is_optimal_while_only_the_largest_part_is_right(named, generator, quadratic):
    """The start solves the subproblem with the largest terms, and leaves the others at 0."""
    program = mixed_program(generator, "parts", 6, quadratic)
    problem, largest = program.problem(), program.parts == np.argmax(program.objective_terms(program.x, program.lam))
    assert pv.solve(problem, named, x0=program.x, lam0=program.lam, max_iter=0).status == "optimal"
    x0, lam0 = np.where(largest, program.x, 0.0), np.where(program.A[:, largest].any(axis=1), program.lam, 0.0)
    for steps in (0, 10, 200):
        result = pv.solve(problem, named, x0=x0, lam0=lam0, tol=TOL, max_iter=steps)
        assert not (result.status == "optimal" and broken_conditions(program, result))
