"""What the default solver rests on: Halpern's bound, and the safety of skipping and screening."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pdpalm_kernels.prox.separable import subdifferential
from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.team import Team

from ...automatic import DefaultSolver
from ...automatic.halpern import Halpern
from ...automatic.regression.screening import Screened
from ...automatic.scaling.equilibration import scaling_of
from ...linalg.matrices import Lines
from ...model.block import Block
from ...model.resources import Resources
from ..trials.run import Run
from ..trials.trial import Trial, once_a_trial
from .base import FROM_A_SOLVER, Claim, Inequality, Sides

HALPERN_STEPS = 40
# Only a separable θ with a kink at 0 lets a column be left out.
KINKS_AT_ZERO = {"functions": ("L1", "ElasticNet"), "sets": ("NonNegative", "Box")}


def is_default_solver(method: Any) -> bool:
    return method is DefaultSolver or isinstance(method, DefaultSolver)


class _Epoch(Run):
    """One epoch of the compiled Halpern loop, with no restart: the points ωᵏ, their images Tωᵏ, and H."""

    def __init__(self, trial: Trial) -> None:
        super().__init__(trial.method, trial.plain, trial.omega(0), trial.star)
        problem, size = trial.problem, trial.star.size
        halpern = Halpern(problem, scaling_of(problem), Resources(), restarting=False)
        halpern.start_at(trial.x(0), trial.lam(0))
        self.points, self.images, self.step_sizes = [], [], halpern.state.steps
        for _ in range(HALPERN_STEPS):
            halpern.advance(1)
            self.points.append(halpern.state.point[:size].copy())
            self.images.append(halpern.state.mapped[:size].copy())
        self.hessian = problem.term.hessian.toarray() if problem.term.hessian else np.zeros((self.n, self.n))

    @cached_property
    def H(self) -> Any:
        A = self.plain.A
        return np.diag(1 / self.step_sizes) - np.block([[self.hessian, A.T], [A, np.zeros((len(A),) * 2)]])

    def plain_image(self, k: int) -> Vector:
        """Tωᵏ in NumPy, with every column read."""
        plain, x, lam = self.plain, self.x(k), self.lam(k)
        new = plain.project_dual(lam - self.step_sizes[self.n :] * (plain.A @ x - plain.b))
        g, parts = (2 * new - lam) @ plain.A, []
        for block, part in zip(plain.blocks, plain.parts, strict=True):
            # The kernel takes a diagonal Hessian by its prox. That is a gradient step with these shorter steps.
            by_prox = (block.hessian_by_gradient() - self.hessian[part, part]).diagonal()
            steps = 1 / (1 / self.step_sizes[part] + by_prox)
            parts.append(block.descend(x[part], g[part], steps if np.ptp(steps) else steps[0]))
        return np.concatenate([*parts, new])


@once_a_trial
def _epoch(trial: Trial) -> _Epoch:
    return _Epoch(trial)


@once_a_trial
def _slopes(trial: Trial) -> Vector:
    """For each variable, the norm of a typical gradient of its block."""
    return np.concatenate([np.full(block.size, block.term.natural_slope(1.0)) for block in trial.problem.blocks])


@once_a_trial
def _rounding(trial: Trial, k: int) -> float:
    """In H. Each step adds its own, and the nonexpansive map does not enlarge the earlier ones."""
    epoch = _epoch(trial)
    roots = np.sqrt(epoch.step_sizes)
    forces = np.concatenate([_slopes(trial), np.abs(trial.plain.b)])
    reach = max(block.term.offset() for block in trial.problem.blocks) / roots[: trial.n].min()
    size = np.abs([*epoch.points[: k + 1], epoch.images[k], trial.star]).max(axis=0) @ (1 / roots)
    return float(trial.roundoff * (k + 1) * (size + forces @ roots + reach))


def halpern_bound(run: Trial, k: int) -> Sides:
    epoch = _epoch(run)
    return epoch.norm2(epoch.omega(k) - epoch.images[k]), epoch.norm2(epoch.omega(0) - epoch.star) / (k + 1) ** 2


def skipping_changes_nothing(run: Trial, k: int) -> Sides:
    epoch = _epoch(run)
    return np.abs((epoch.images[k] - epoch.plain_image(k)) / np.sqrt(epoch.step_sizes)).max(), 0.0


def _step_beside_zeros(trial: Trial, k: int) -> float:
    """The step's length, if some column of a one-pass block stayed at a kink at 0, and so may have been skipped."""
    epoch = _epoch(trial)
    at_zero = (epoch.x(k) == 0) & (epoch.images[k][: trial.n] == 0)
    for block, zeros in zip(trial.problem.blocks, trial.problem.split(at_zero), strict=True):
        if _has_margins(block) and not block.term.hessian and (zeros & _has_room_at_zero(block)).any():
            return float(np.abs((epoch.images[k] - epoch.omega(k)) / np.sqrt(epoch.step_sizes)).max())
    return 0.0


def _has_margins(block: Block) -> bool:
    return block.term.table is not None and isinstance(block.matrix, Lines)


def _has_room_at_zero(block: Block) -> np.ndarray:
    left, right = _subdifferentials_at_zero(block)
    return np.asarray(left < right)


def _subdifferentials_at_zero(block: Block) -> np.ndarray:
    table: Any = block.term.table
    return np.array([subdifferential(table, j, 0.0) for j in range(block.size)]).T


HALPERN = Claim(
    "halpern",
    "Halpern's residual falls like 1/k",
    "Lu and Yang, arXiv 2407.16144",
    (
        Inequality(
            halpern_bound,
            r"\|\omega^k - T\omega^k\|_H^2 \le \frac{\|\omega^0 - \omega^*\|_H^2}{(k + 1)^2}",
            lambda trial, k: 8 * _rounding(trial, k) * _rounding(trial, 0) / trial.roundoff,
            steps=HALPERN_STEPS,
            inexact=FROM_A_SOLVER,
        ),
    ),
    is_default_solver,
)
SKIPPING = Claim(
    "skipping",
    "Skipping columns leaves the step unchanged",
    "the one-pass step",
    (
        Inequality(
            skipping_changes_nothing,
            r"\|T\omega^k - T_{\text{no skipping}}\, \omega^k\| \le 0",
            _rounding,
            scale=_step_beside_zeros,
            steps=HALPERN_STEPS,
            inexact=FROM_A_SOLVER,
        ),
    ),
    is_default_solver,
    needs=KINKS_AT_ZERO,
)


class _Screening(NamedTuple):
    """An entry for each of the epoch's multipliers."""

    excesses: Vector  # The most by which a margin that screening holds exceeds the true one.
    moves: Vector  # The most that aⱼᵀλ has just moved, among the columns that it holds out. 0 if there is none.


@once_a_trial
def _screening(trial: Trial) -> _Screening:
    found = _Screening(np.zeros(HALPERN_STEPS), np.zeros(HALPERN_STEPS))
    for block in filter(_has_margins, trial.problem.blocks):
        table: Any = block.term.table
        matrix: Any = block.matrix
        A, screened = matrix.toarray(), Screened(matrix, table, Team(0))
        (left, right), lengths = _subdifferentials_at_zero(block), np.linalg.norm(A, axis=0)
        products = np.array(_epoch(trial).images)[:, trial.n :] @ A
        for step, (image, g) in enumerate(zip(_epoch(trial).images, products, strict=True)):
            held = screened.margins(image[trial.n :]) * lengths
            out = (lengths > 0) & np.isfinite(held) & (held > 0)
            excess, move = held - np.minimum(g - left, right - g), np.abs(g - products[max(step - 1, 0)])
            found.excesses[step] = max(found.excesses[step], excess[out].max(initial=0.0))
            found.moves[step] = max(found.moves[step], move[out].max(initial=0.0))
    return found


def screened_columns_stay_out(run: Trial, k: int) -> Sides:
    return _screening(run).excesses[k], 0.0


def _screening_allowance(trial: Trial, k: int) -> float:
    largest = np.abs(np.array(_epoch(trial).images)[: k + 1, trial.n :]).max()
    return float(trial.roundoff * (k + 1) * (largest * np.abs(trial.plain.A).sum() + _slopes(trial).max()))


SCREENING = Claim(
    "screening",
    "A screened column could not have entered",
    "working sets",
    (
        Inequality(
            screened_columns_stay_out,
            r"\text{margin held} - \text{true margin} \le 0",
            _screening_allowance,
            scale=lambda trial, k: float(_screening(trial).moves[k]),
            steps=HALPERN_STEPS,
            inexact=FROM_A_SOLVER,
        ),
    ),
    is_default_solver,
    needs=KINKS_AT_ZERO,
)
