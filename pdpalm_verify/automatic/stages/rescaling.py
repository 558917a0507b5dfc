"""A new metric for Halpern steps, once the rounding in a point's largest parts is all that holds up the rest."""

from collections.abc import Iterable

from ...methods.interface import Checkpoint
from ..halpern import Halpern
from ..scaling.outliers import scaling_around
from .base import Stage

ROUNDING_LEVEL = 1e-12  # Halpern's relative residual when only the rounding in the largest parts is left.


class Rescaling(Stage):
    """Weights the scaling by the sizes in Halpern's point, and restarts there. It has no point of its own to offer."""

    def run(self) -> Iterable[Checkpoint]:
        state = self.state
        if state.halpern.relative_residual <= ROUNDING_LEVEL:
            x, lam = state.halpern_point
            scaling = scaling_around(state.problem, state.scaling, x, lam)
            if scaling is not None:
                state.halpern = Halpern(state.problem, scaling, state.resources)
                state.halpern.start_at(x, lam)
        return ()
