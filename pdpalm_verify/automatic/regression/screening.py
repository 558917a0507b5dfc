"""Finds the columns that should enter a working set, without reading those that cannot.

A coordinate is optimal at 0 while ⟨aⱼ, λ⟩ lies in ∂θⱼ(0), for its column aⱼ. The column's *margin* is the distance from
λ to where that stops being so, and is negative beyond it. A move of λ lowers no margin by more than its length. So each
move is charged to every margin, and only the columns whose margins have run out are read again.

A group of columns Aₖ is optimal at 0 while ‖Aₖᵀλ‖ is at most its weight, and has one margin: that room over ‖Aₖ‖.
"""

from typing import NamedTuple

import numpy as np

from pdpalm_kernels.runtime.compiling import Indices, Table, Vector
from pdpalm_kernels.runtime.routines import bind, run
from pdpalm_kernels.runtime.team import Team
from pdpalm_kernels.steps import screening

from ...linalg.matrices import Dense, Lines
from .columns import SHARED_WORK, team_adjoint

# With more than this share of a dense matrix's columns to read, one product with all of it is used. A heuristic.
FULL_PRODUCT_SHARE = 0.5


class Groups(NamedTuple):
    """A partition of the columns, for θ(y) = Σ weightₖ·‖yₖ‖₂. Group k is members[starts[k] : starts[k + 1]]."""

    starts: Indices
    members: Indices
    weights: Vector

    def columns_of(self, chosen: Indices) -> Indices:
        columns = np.empty(self.members.size, dtype=np.int64)
        return columns[: int(run(screening.list_members, self.starts, self.members, chosen, columns))]


class Screened:
    """The margins of the columns of A for the separable θ that a table describes, or else those of its groups."""

    def __init__(self, A: Lines, penalty: Table | Groups, team: Team) -> None:
        m, n = A.shape
        self._A = A
        self._penalty = penalty
        self._team = team
        self._lam = np.zeros(m)
        squares = A.squares[1]
        if isinstance(penalty, Groups):  # The Frobenius norm bounds the spectral one.
            squares = np.add.reduceat(squares[penalty.members], penalty.starts[:-1])
        self.state = screening.Screen(
            lengths=np.sqrt(squares),
            g=np.zeros(n),
            margins=np.zeros(squares.size),
            last_lam=np.zeros(m),
            awake=np.empty(squares.size + 1, dtype=np.uint64),
        )
        self._charge_move = bind(screening.wake, self.state, self._lam)
        self._read_all = team_adjoint(A, team, self._lam, self.state.g) if isinstance(A, Dense) else None

    def margins(self, lam: Vector) -> Vector:
        """Lower bounds on each margin, exact wherever they are not positive."""
        penalty, total = self._penalty, self.state.margins.size
        self._lam[:] = lam
        count = int(self._charge_move())
        # A matrix that is stored by rows cannot be read column by column.
        if self._read_all and (not self._A.by_columns or count > FULL_PRODUCT_SHARE * total):
            read: Indices = np.arange(total, dtype=np.uint64)
            self._read_all()
        else:
            read = self.state.awake[:count]
            self._read(penalty.columns_of(read).view(np.uint64) if isinstance(penalty, Groups) else read)
        if isinstance(penalty, Groups):
            run(screening.renew_group_margins, self.state, *penalty, read)
        else:
            run(screening.renew_margins, self.state, penalty, read)
        return self.state.margins

    def _read(self, columns: Indices) -> None:
        """Renews ⟨aⱼ, λ⟩ for these columns."""
        A = self._A
        read = screening.read_columns if isinstance(A, Dense) else screening.read_sparse_columns
        worth_sharing = columns.size * A.entries > A.shape[1] * SHARED_WORK
        shares = self._team.shares(columns.size) if worth_sharing else [slice(None)]
        jobs = [bind(read, A.lines, A.scale, columns[part], self._lam, self.state.g) for part in shares]
        self._team.together(jobs)()
