"""Chooses the stages from the problem's structure, and moves between them by the work they have cost."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from pdpalm_kernels.compiling import Vector
from pdpalm_kernels.team import Team

from ..kkt import KKT
from ..linalg.matrices import Dense
from ..methods.running import Checkpoint, Pace, Request
from ..problem import Problem
from ..result import Status
from ..runtime import Runtime
from .certificates import Infeasibility, Unboundedness, least_violation, steepest_recession
from .directions import largest
from .halpern import Halpern
from .interior import STYLES, Interior
from .newton import DenseSystem, SparseSystem, System
from .pieces import Pieces, has_pieces
from .pursuit import Pursuit
from .regression import Regression
from .scaling import Scaling, scaling_of

# Rough nanoseconds. They only order the stages, and being fixed they keep every run repeatable.
DENSE_ENTRY, SPARSE_ENTRY, COORDINATE = 0.1, 1.5, 8.0
DENSE_OPERATION, SPARSE_OPERATION = 0.015, 0.25
PLANNED_ENTRY, LIST_ENTRY = 80.0, 5.0
CACHED = 1e6  # Entries. Beyond that, following lists means waiting for memory.
NEWTON_STEPS, PLANNING_SHARE = 25, 0.2
# Newton steps may start once they would cost this many times what has been spent, or this little outright.
OVERDRAFT, CHEAP = 4.0, 3e7
FIRST_TEST = 64
BRISK = 0.2  # What a doubling of the steps leaves of the residual, when things go well.
RUNAWAY = 1e4  # A scaled point this large may be on its way along a ray.
AUXILIARY_TOL, AUXILIARY_STEPS = 1e-9, 20_000

Stage = Iterator[Checkpoint]


@dataclass
class Automatic:
    """One run of the default solver."""

    name = "default"

    problem: Problem
    x: Vector
    lam: Vector
    runtime: Runtime
    solvable: bool = False  # Known to have a solution, so no ray is sought.

    @staticmethod
    def runtime_for(problem: Problem, deadline: float) -> Runtime:
        """Its passes over a dense matrix are few and quick, so threads pay later than in a named method."""
        matrices = [block._matrix for block in problem.blocks]
        return Runtime(Team(sum(A.entries // (4 if isinstance(A, Dense) else 1) for A in matrices)), deadline)

    def __post_init__(self) -> None:
        self.count = self._first_order_steps = 0
        self._feasible: Vector | None = None
        self.parameters: dict[str, Any] = {"stages": []}

    def checkpoints(self, request: Request) -> Stage:
        """Overflow on the way is harmless, since every answer is tested. Callbacks keep their own warnings."""
        stages = self._stages(request)
        while True:
            with np.errstate(all="ignore"):
                point = next(stages)
            yield point

    def _stages(self, request: Request) -> Stage:
        self._request, self._next_report = request, request.every or math.inf
        team = self.runtime.team
        if self.x.any() or self.lam.any():
            yield self._at(self.x, self.lam, 0, test=True)
        self._pursuit = Pursuit.of(self.problem, team)
        if regression := Regression.of(self.problem, team):
            yield from self._working_sets(regression)
        elif self._pursuit:
            yield from self._supports(self._pursuit)
        yield from self._first_order()

    def _enter(self, stage: str) -> None:
        if self.parameters["stages"][-1:] != [stage]:
            self.parameters["stages"].append(stage)

    def _at(self, x: Vector, lam: Vector, steps: int = 1, **more: Any) -> Checkpoint:
        self.count += steps
        self.runtime.team.wake()
        report = self._request.every == 0 and steps > 0
        if self.count >= self._next_report:
            report, self._next_report = True, self.count + (self._request.every or 0)
        return Checkpoint(self.count, x, lam, report=report, **more)

    def _working_sets(self, regression: Regression) -> Stage:
        self._enter("working sets")
        for ready in regression.rounds(self.x, self._request.tol):
            self.x, self.lam = regression.point()
            yield self._at(self.x, self.lam, test=ready)

    def _supports(self, pursuit: Pursuit) -> Stage:
        self._enter("support search")
        for x, exact in pursuit.grow():
            finished = pursuit.finish(x, np.zeros(self.problem.m)) if exact else None
            yield self._at(*(finished or (x, self.lam)), test=bool(finished))

    @cached_property
    def _scaling(self) -> Scaling:
        return scaling_of(self.problem)

    @cached_property
    def _step_cost(self) -> float:
        matrices = [A for block in self.problem.blocks for A in (block._matrix, block._term.hessian) if A]
        products = sum(A.entries * (DENSE_ENTRY if isinstance(A, Dense) else SPARSE_ENTRY) for A in matrices)
        return products + COORDINATE * (self.problem.n + self.problem.m) + 100

    def _first_order(self) -> Stage:
        problem, request = self.problem, self._request
        halpern = Halpern(problem, self._scaling, self.runtime)
        halpern.start_at(self.x, self.lam)
        pace, taken, next_test = Pace(problem._matrix.entries), 0, FIRST_TEST
        next_newton, next_rays = FIRST_TEST if has_pieces(problem) else math.inf, 4 * FIRST_TEST
        support, residual = None, math.inf
        while True:
            self._enter("Halpern")
            steps = pace.start(int(min(next_test - taken, min(self._next_report, request.max_iter) - self.count)))
            halpern.advance(steps)
            pace.finish(steps)
            taken = self._first_order_steps = taken + steps
            x, lam = self.x, self.lam = halpern.x.copy(), halpern.lam.copy()
            finite = np.isfinite(halpern.state.mapped).all()
            yield self._at(x, lam, steps, test=taken == next_test, status=None if finite else Status.DIVERGED)
            if taken < next_test:
                continue
            next_test += max(FIRST_TEST // 2, taken // 8, min(taken, int(3e5 / self._step_cost)))
            if self._pursuit:
                previous, support = support, x != 0
                settled = previous is not None and np.count_nonzero(previous != support) <= 0.03 * support.sum()
                if settled and (finished := self._pursuit.finish(x, lam)):
                    yield self._at(*finished, 0, test=True)
            if taken >= next_rays:
                next_rays *= 2
                yield from self._rays(x, lam, [halpern.drift(), (x, lam)])
            if taken >= next_newton:
                next_newton *= 2
                # While the residual falls this fast, Halpern steps will finish first.
                stalling, residual = halpern.residual > BRISK * residual, halpern.residual
                if newton := self._newton(taken * self._step_cost * stalling):
                    next_newton = math.inf
                    yield from self._newton_attempts(*newton, halpern)

    def _newton_attempts(self, pieces: Pieces, system: System, halpern: Halpern) -> Stage:
        """If all of them fail, Halpern steps go on from the best point that any reached."""
        candidates = [(self.x, self.lam)]
        for style in STYLES:
            yield from self._second_order(pieces, Interior(pieces, system, style), candidates)
            if style is STYLES[0] and not self.solvable:
                yield from self._seek_rays_directly()
        kkt = KKT(self.problem)
        halpern.start_at(*min(candidates, key=lambda candidate: kkt.residuals(*candidate).worst))

    def _newton(self, spent: float) -> tuple[Pieces, System] | None:
        """If its steps fit the overdraft. Finding that out may itself cost only a share of what has been spent."""
        problem, hessian = self.problem, self.problem._term.hessian
        budget, planning = max(CHEAP, OVERDRAFT * spent) / NEWTON_STEPS, max(CHEAP, PLANNING_SHARE * spent)
        dense = sum(block._matrix.entries for block in problem.blocks if isinstance(block._matrix, Dense))
        wide = 2 * dense >= problem.m * problem.n and problem.m <= 2 * problem.n and not hessian
        entries = problem._matrix.entries + (hessian.entries if hessian else 0)
        if DENSE_OPERATION * problem.m**2 * problem.n > budget if wide else PLANNED_ENTRY * entries > planning:
            return None
        pieces = Pieces(problem, self._scaling)
        if wide and not sp.issparse(pieces.A_array):
            return pieces, DenseSystem(pieces.A_array, self.runtime.team)
        system = SparseSystem.within(
            pieces.A_array, pieces.P_array, budget / SPARSE_OPERATION, planning / (LIST_ENTRY * (1 + entries / CACHED))
        )
        return (pieces, system) if system else None

    def _second_order(self, pieces: Pieces, interior: Interior, candidates: list[tuple[Vector, Vector]]) -> Stage:
        self._enter("interior")
        polish_at = min(1e-4, max(1e-7, 10 * self._request.tol))
        for k, (point, step, error) in enumerate(interior.steps()):
            here = pieces.unscaled(point.u, point.lam)
            yield self._at(*here)
            if error <= polish_at and k > 0:
                polish_at = error / 3
                for finish in interior.finishes(point, step):
                    candidates.append(finish)
                    yield self._at(*finish, 0, test=True)
            elif k >= 4 and k % 2 == 0 and largest(point.u) + largest(point.lam) > RUNAWAY:
                drift = pieces.x_units * pieces.total(step.u)[: pieces.n], pieces.lam_units * step.lam
                yield from self._rays(*here, [drift, (here[0], pieces.lam_units * point.lam)])

    @cached_property
    def _searches(self) -> tuple[Infeasibility, Unboundedness]:
        return Infeasibility(self.problem, self._scaling), Unboundedness(self.problem, self._scaling)

    def _rays(self, x: Vector, lam: Vector, candidates: list[tuple[Vector, Vector]]) -> Stage:
        infeasibility, unboundedness = self._searches
        for along_x, along_lam in () if self.solvable else candidates:
            farkas = infeasibility.ray_near(along_lam, self._scaling.reach)
            descent = unboundedness.ray_near(along_x, self._scaling.price) if farkas is None else None
            if farkas is not None:
                yield self._at(x, lam, 0, status=Status.INFEASIBLE, certificate=farkas)
            if descent is not None:
                yield from self._unbounded_if_feasible(descent)

    def _aside(self, stage: str, other: Problem) -> Stage:
        """The points worth testing of an auxiliary problem, which always has a solution, until it is solved.

        The others come with `test` False, to keep the limits counting.
        """
        self._enter(stage)
        request = replace(self._request, every=None, max_iter=self._request.max_iter - self.count)
        kkt, done = KKT(other), 0
        for point in Automatic(other, np.zeros(other.n), np.zeros(other.m), self.runtime, True).checkpoints(request):
            yield point._replace(iteration=point.iteration - done)
            done = point.iteration
            solved = point.test and kkt.certify(point.x, point.lam, AUXILIARY_TOL)[2].worst <= AUXILIARY_TOL
            if solved or done > AUXILIARY_STEPS + 4 * self._first_order_steps:
                return

    def _settle_feasibility(self) -> Stage:
        """Finds a feasible point, or yields the proof that there is none, or can do neither."""
        problem, kkt = self.problem, KKT(self.problem)
        for point in self._aside("feasibility", least_violation(problem, self._scaling)):
            x = point.x[: problem.n]
            yield self._at(self.x, self.lam, point.iteration)
            if point.test and kkt.residuals(x, point.lam).primal <= max(self._request.tol, 1e-12):
                self._feasible = x
                return
            if point.test and (ray := self._searches[0].ray_near(point.lam, self._scaling.reach)) is not None:
                yield self._at(x, self.lam, 0, status=Status.INFEASIBLE, certificate=ray)

    def _unbounded_if_feasible(self, ray: Vector) -> Stage:
        if self._feasible is None:
            yield from self._settle_feasibility()
        if self._feasible is not None:
            yield self._at(self._feasible, self.lam, 0, status=Status.UNBOUNDED, certificate=ray)

    def _seek_rays_directly(self) -> Stage:
        """When Newton steps have failed, the likeliest cause is that there is no solution."""
        yield from self._settle_feasibility()
        search = self._searches[1]
        for point in self._aside("recession", steepest_recession(self.problem, search)):
            yield self._at(self.x, self.lam, point.iteration)
            if point.test and (ray := search.ray_near(point.x, self._scaling.price)) is not None:
                yield from self._unbounded_if_feasible(ray)
                return
