"""The conditions from which docs/certificates.md concludes a schedule's rate. With n for its first step, they are

growth·measure ≤ Vₖ for k ≥ n,    Vₖ₊₁ ≤ Vₖ for k ≥ n,    Vₙ ≤ constant·radius.
"""

import math

from .algebra import ONE, Names, Vector, inner
from .bound import RESIDUAL, SLOPE, Bound
from .conditions import Conditions
from .limits import allowance, require, require_fields
from .reading import form_of
from .rest import check_rest
from .run import Run
from .theorem import Theorem


def _conditions(theorem: Theorem, bound: Bound, from_the_start: bool) -> Conditions:
    (case,) = theorem.cases
    symbols = theorem.symbols if from_the_start else case.symbols
    run = Run(theorem.problem, theorem.recursion, symbols, [], bound.visits, from_the_start)
    for _ in range(bound.first_step + case.steps - 1 if from_the_start else case.steps):
        run.step([])
    return Conditions(theorem, case, run)


def check_bound(theorem: Theorem, bound: Bound) -> None:
    (case,) = theorem.cases
    require(not (case.probes or case.ceiling or case.is_at_the_end), "a bound has a field that nothing checks")
    bound.require_fixed("a value at rest", *(scalar for vector in case.rest.values() for _, scalar in vector))
    bound.require_fixed("a constant that is used", *(c for used in case.uses.values() for c in used.values()))

    later = _conditions(theorem, bound, from_the_start=False)
    growth = later.run.clock.scalar(math.prod(bound.factors, start=ONE), bound.lag)
    later.prove("floor", later.V(0) - growth * bound.form(later.run))
    later.prove("descent", later.V(0) - later.V(1))
    if bound.measure == RESIDUAL:
        _check_residual(later, bound)
    else:
        require(not (case.optimality or case.point), "a bound has a field that nothing checks")

    first = _conditions(theorem, bound, from_the_start=True)
    first.prove("start", bound.constant * form_of(bound.radius, first.run.states[0]) - first.V(bound.first_step))

    allowance().part = "the values at rest"
    check_rest(case.rest, theorem.problem, theorem.recursion, theorem.symbols, [_at_rest(bound, theorem)])
    require_fields(case.proofs, [*later.proved, *first.proved], "proofs")
    require_fields(case.combinations, later.combined, "combinations")


def _check_residual(conditions: Conditions, bound: Bound) -> None:
    """H is semidefinite, and each part of the KKT error is made of Hr. So that error is at most a multiple of ‖r‖_H."""
    problem, case, H = conditions.problem, conditions.case, bound.metric
    allowance().part = "the residual"
    require(all(path.source in problem.spaces for path, _ in H), "H leaves its spaces")
    require(conditions.symbols.is_zero(H - H.T), "H is not symmetric")
    v = Vector.named("v", problem.spaces)
    conditions.names |= v.called("v")
    conditions.prove("definite", inner(v, H(v)))

    require_fields(case.optimality, problem.terms, "optimality")
    require(all(label.endswith("[0]") for label in case.optimality.values()), "a residual's point is of a later step")
    chosen = {name: conditions.run.point(term, case.optimality[name]) for name, term in problem.terms.items()}
    z, kkt, others = conditions.kkt_error(chosen)
    errors = [*map(kkt.part, problem.omega_spaces), *(chosen[term.name].at - term.L(z) for term in others)]
    residual = bound.residual.substituted(conditions.run.window(0) | conditions.run.b)
    conditions.combine("residuals", errors, H(residual).called("error 0"))
    written = case.combinations["residuals"]
    bound.require_fixed("a combination in 'residuals'", *(scalar for vector in written for _, scalar in vector))


def _at_rest(bound: Bound, theorem: Theorem) -> Vector:
    """The residual, in the names that the check of the rest knows. It may hold only the vectors of one step."""
    names: Names = Vector.named("b", [0]).called("b")
    for name, spaces in theorem.recursion.spaces_of.items():
        names |= Vector.named(name, spaces).called(name if name in theorem.recursion.state else f"{name}[0]")
    for name, term, side, _, _ in bound.visits:
        names |= Vector.named("star" if side == SLOPE else f"slope {term.stem}", [term.space]).called(f"{name}[0]")
    return bound.residual.substituted(names)
