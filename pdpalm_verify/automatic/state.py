"""What the stages of one run share."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from pdpalm_kernels.runtime.compiling import Vector

from ..methods.interface import Checkpoint, Request
from ..model.problem import Problem
from ..model.resources import Resources
from ..model.status import Status
from .costs import halpern_step_cost
from .halpern import Halpern
from .interior.pieces import has_pieces
from .rays.certificates import Infeasibility, Unboundedness
from .regression.pursuit import Pursuit
from .scaling.equilibration import Scaling, scaling_of
from .scaling.geometric import geometric_scaling

Checkpoints = Iterator[Checkpoint]


class Point(NamedTuple):
    x: Vector
    lam: Vector


@dataclass
class State:
    """The problem, the progress so far, and what more than one stage derives from the problem.

    The derived parts are computed on first use, so a solve pays only for the stages that it reaches.
    """

    problem: Problem
    request: Request
    resources: Resources
    # The current point. Halpern steps start from it, and a limit that falls during an auxiliary solve returns it.
    x: Vector
    lam: Vector
    solvable: bool  # Taken to have a solution, so no ray is sought. That keeps auxiliary solves from nesting.
    stage_names: list[str]  # For `Result.parameters["stages"]`.
    # The default solver itself, from the origin. It is passed in because its schedule imports the stages.
    launch_auxiliary: Callable[[Problem, Request], Checkpoints]

    iterations: int = 0  # The steps of all stages, auxiliary solves included.
    halpern_steps: int = 0
    feasible_x: Vector | None = None  # Kept once found, since every unbounded ray needs one to start from.
    interior_steps_failed: bool = False
    next_report: float = field(init=False)  # The iteration at which the callback and the history are next due.

    # `HalpernSteps` sets these for the stages that follow it in the round.
    halpern: Halpern = field(init=False)
    halpern_point: Point = field(init=False)  # Its latest Tω. The current point may be this one cleared of noise.

    def __post_init__(self) -> None:
        self.next_report = self.request.every or math.inf

    def enter(self, name: str) -> None:
        """List a stage in the result, unless it is the latest one there."""
        if not self.stage_names or self.stage_names[-1] != name:
            self.stage_names.append(name)

    def checkpoint(
        self,
        x: Vector,
        lam: Vector,
        *,
        steps: int,
        test: bool = False,
        status: Status | None = None,
        certificate: Vector | None = None,
    ) -> Checkpoint:
        """Count `steps` more iterations, and wrap the point for the driver. Its arrays must not change afterwards."""
        self.iterations += steps
        self.resources.team.wake()
        every = self.request.every
        if every:
            report = self.iterations >= self.next_report
            if report:
                self.next_report = self.iterations + every
        else:
            report = every == 0 and steps > 0  # 0 leaves it to us, and None asks for no reports.
        return Checkpoint(self.iterations, x, lam, test=test, report=report, status=status, certificate=certificate)

    def pause(self, x: Vector, lam: Vector, *, steps: int) -> Checkpoint:
        """A point for the driver to return if time runs out. It is neither tested nor reported."""
        self.iterations += steps
        self.resources.team.wake()
        return Checkpoint(self.iterations, x, lam, is_pause=True)

    def steps_until_due(self) -> float:
        """How many iterations may pass before a report or the iteration limit."""
        return min(self.next_report, self.request.max_iter) - self.iterations

    @cached_property
    def is_piecewise_quadratic(self) -> bool:
        """With a stored matrix too, so that interior steps can take the problem."""
        return has_pieces(self.problem)

    @cached_property
    def scaling(self) -> Scaling:
        return scaling_of(self.problem)

    @cached_property
    def geometric_scaling(self) -> Scaling | None:
        return geometric_scaling(self.problem) if self.is_piecewise_quadratic else None

    @cached_property
    def halpern_step_cost(self) -> float:
        return halpern_step_cost(self.problem)

    @cached_property
    def pursuit(self) -> Pursuit | None:
        """None unless the problem is basis pursuit with a dense matrix."""
        return Pursuit.of(self.problem, self.resources.team)

    @cached_property
    def infeasibility(self) -> Infeasibility:
        return Infeasibility(self.problem, self.scaling, self.request.kkt.rows.written_zeros)

    @cached_property
    def unboundedness(self) -> Unboundedness:
        return Unboundedness(self.problem, self.scaling)
