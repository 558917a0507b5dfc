"""Which stages and kernels the default solver uses on planted optima.

A check with the name of one of the audit's runs that one, on the same data, and so takes its place.
"""

from collections.abc import Callable
from typing import Any, NamedTuple
from unittest import mock

from pdpalm_kernels.linalg import gram
from pdpalm_kernels.runtime import team
from pdpalm_kernels.steps import ball, grouped, restricted, subproblems
from pdpalm_verify.automatic.regression import penalties, pursuit
from pdpalm_verify.automatic.scaling.equilibration import LARGE_DENSE
from pdpalm_verify.automatic.stages.halpern_steps import FIRST_TEST
from pdpalm_verify.paper.large import optima
from pdpalm_verify.paper.large.planted import Planted, equalities, sparse_piece

from .bench import Bench


class Solve(NamedTuple):
    result: Any
    kernels: set[Callable[..., Any]]  # Those that it bound.


def _solves_of(bench: Bench, check: Callable[[Bench], None]) -> list[Solve]:
    solves, solved = [], optima.solved

    def recording(*arguments: Any) -> Any:
        before = bench.bound.copy()
        result = solved(*arguments)
        solves.append(Solve(result, set(bench.bound - before)))
        return result

    with mock.patch.object(optima, "solved", recording):
        check(bench)
    return solves


def require_stages(bench: Bench, result: Any, *allowed: list[str]) -> None:
    """Each of `allowed` is a list of stages that may have run."""
    found = result.parameters["stages"]
    bench.require(f"the stages are {' or '.join(map(str, allowed))}, not {found}", found in allowed)


def _finished_by(bench: Bench, check: Callable[[Bench], None], stages: list[str]) -> list[Solve]:
    """Runs one of the audit's checks. Each of its solves must take these stages."""
    solves = _solves_of(bench, check)
    for solve in solves:
        require_stages(bench, solve.result, stages)
    return solves


def dense_lasso(bench: Bench) -> None:
    """Dense LASSO, finished by working sets"""
    _finished_by(bench, optima.dense_lasso, ["working sets"])
    bench.ran(restricted.gram_newton, gram.gather_from_rows, gram.gather_from_columns, team.run_together)


def sparse_lasso(bench: Bench) -> None:
    """Sparse LASSO on 5,000 rows, finished by working sets"""
    _finished_by(bench, optima.sparse_lasso, ["working sets"])
    bench.ran(restricted.sparse_newton)


def group_lasso(bench: Bench) -> None:
    """Group LASSO, finished by working sets on a Gram matrix, on dense columns and on sparse ones"""
    _finished_by(bench, optima.group_lasso, ["working sets"])
    bench.ran(grouped.gram_newton, grouped.dense_descent, grouped.sparse_descent, grouped.iterative_newton)


def noisy_pursuit(bench: Bench) -> None:
    """Basis pursuit with noise, finished by working sets: by sweeps, along the path, and with groups"""
    kernels = _finished_by(bench, optima.noisy_pursuit, ["working sets"])[0].kernels
    bench.took("sweeps that need no Gram matrix", ball.descend in kernels and gram.extend_gram not in kernels)
    bench.ran(restricted.gram_newton, restricted.sparse_newton, grouped.gram_newton)


def sparse_logistic(bench: Bench) -> None:
    """Sparse logistic regression, finished by Newton steps on working sets"""
    _finished_by(bench, optima.sparse_logistic, ["working sets"])
    bench.ran(restricted.gram_newton, restricted.sparse_newton, grouped.gram_newton)


def basis_pursuit(bench: Bench) -> None:
    """Basis pursuit, finished by the support search"""
    _finished_by(bench, optima.basis_pursuit, ["support search"])


def programs(bench: Bench) -> None:
    """Sparse and dense programs, the second large enough to be equilibrated in one round"""
    dense = _solves_of(bench, optima.programs)[-1].result
    bench.took("a matrix that is equilibrated in one round", dense.lam.size * dense.x.size > LARGE_DENSE)


def coupled(bench: Bench) -> None:
    """Coupled functions on 1,000 rows, finished by restarted Halpern steps"""
    (solve,) = _finished_by(bench, optima.coupled, ["Halpern"])
    bench.took("several KKT tests", solve.result.iterations > FIRST_TEST)
    bench.ran(subproblems.by_gradient_and_prox)


def images(bench: Bench) -> None:
    """Total variation by Chambolle–Pock, by ADMM with the DCT, and by linearized ADMM"""
    stages = "slack steps, fused", "slack steps by transform", "slack steps"
    for solve, stage in zip(_solves_of(bench, optima.images), stages, strict=True):
        require_stages(bench, solve.result, [stage])


def low_rank_parts(bench: Bench) -> None:
    """Robust PCA and matrix completion, by partial SVDs"""
    _finished_by(bench, optima.low_rank_parts, ["slack steps"])


def ill_conditioned(bench: Bench) -> None:
    """A norm behind rows with the condition number 10,000, by a kept factor"""
    _finished_by(bench, optima.ill_conditioned, ["Halpern", "balanced ALM steps"])


def memory_limits(bench: Bench) -> None:
    """Supports too large for a Gram matrix, with the limits lowered so that later stages take over"""
    m, n, nonzeros = 300, 700, 40
    with mock.patch.object(penalties, "MOST_DENSE_COLUMNS", nonzeros // 2):
        planted, first = (
            optima.lasso(bench, m, sparse_piece(bench, n, "columns", nonzeros)),
            ["working sets", "Halpern"],
        )
        require_stages(bench, optima.check_solve(bench, planted), first, [*first, "interior"])
    with mock.patch.object(pursuit, "MOST_COLUMNS", nonzeros // 2):
        planted, first = (
            Planted(bench, [sparse_piece(bench, n, "rows", nonzeros)], equalities(m)),
            ["support search", "Halpern"],
        )
        require_stages(bench, optima.check_solve(bench, planted), first, [*first, "interior"])


CHECKS = (
    dense_lasso,
    sparse_lasso,
    group_lasso,
    noisy_pursuit,
    sparse_logistic,
    basis_pursuit,
    programs,
    coupled,
    images,
    low_rank_parts,
    ill_conditioned,
    memory_limits,
)
