"""Basis pursuit with a dense matrix: find a support on which Ax = b, and then a λ that proves it optimal.

For min Σ wⱼ|xⱼ| subject to Ax = b, with columns aⱼ, a feasible x is optimal if some λ has

    ⟨aⱼ, λ⟩ = wⱼ·sign(xⱼ) on the support of x,  and  |⟨aⱼ, λ⟩| ≤ wⱼ off it.

`grow` seeks the support by stagewise orthogonal matching pursuit, and `polish` seeks λ by least-norm corrections.
Throughout, y is x on the gathered columns. Both searches are heuristics, as are their constants: either may fail, and
what they return is tested.
"""

from collections.abc import Iterator

import numpy as np

from pdpalm_kernels.runtime.compiling import Indices, Vector
from pdpalm_kernels.runtime.team import Team

from ...functions import L1
from ...linalg import norm
from ...linalg.matrices import Dense
from ...model.problem import Problem
from .columns import Gathered, NormalEquations, team_adjoint

LEAST_ROWS = 16  # A smaller problem is left to the general stages.

# The size of a support.
LARGEST_SUPPORT_SHARE = 0.85  # Of the rows. A larger set of columns fits almost any b, and so says little.
MOST_COLUMNS = 6000  # Bounds the memory of the Gram matrix.
MOST_GATHERED = 3  # Times the largest support. Beyond it, the columns of earlier attempts are discarded.

# Which columns enter in a round.
ENTRY_THRESHOLD = 2.3  # Times the root mean square of all columns' correlations with the residual.
MOST_GROWTH_ROUNDS = 16  # Enough enter to reach the largest support in about this many rounds,
LEAST_BATCH = 4  # and never fewer than this.

# Residuals, over ‖b‖.
EXACT = 1e-12  # Ax = b, but for rounding. The equations for λ are held to the same relative error.
NEARLY_EXACT = 1e-6  # What is left may be the error of the normal equations, which a second solve removes.
ACCEPTABLE = 100 * EXACT  # For a fit from which the negligible entries have been dropped.
NEGLIGIBLE = 10 * EXACT  # An entry that adds no more than this to Ax is taken for 0.
MOST_PRUNINGS = 3  # Each fit can leave new negligible entries, and each costs a factorization.

# The search for λ.
INSIDE = 0.9  # A column that breaks |⟨aⱼ, λ⟩| ≤ wⱼ is held at this share of wⱼ, so that few new ones break it.
MOST_CORRECTIONS = 12  # Each costs a pass over A.

NOT_GATHERED = -1


class Pursuit:
    @staticmethod
    def of(problem: Problem, team: Team) -> "Pursuit | None":
        """None unless the problem is basis pursuit with a dense matrix and positive weights."""
        if len(problem.blocks) != 1 or problem.has_inequalities or problem.m < LEAST_ROWS:
            return None
        block = problem.blocks[0]
        if type(block.function) is not L1 or block.smooth or block.term.domain is not None:
            return None
        if not isinstance(block.matrix, Dense) or not block.function.weight.all():
            return None
        return Pursuit(block.matrix, problem.b, block.function.weight, team)

    def __init__(self, A: Dense, b: Vector, weight: Vector, team: Team) -> None:
        m, n = A.shape
        self._n = n
        self._b = b
        self._b_norm = norm(b)
        self._weight = weight * np.ones(n)
        squared_lengths = A.squares[1]
        self._inverse_lengths = 1 / np.sqrt(np.where(squared_lengths > 0, squared_lengths, np.inf))
        self._largest_support = min(int(LARGEST_SUPPORT_SHARE * m), MOST_COLUMNS)
        self._gathered = Gathered(A, np.ones(m), team, room=m // 2)
        self._places = np.full(n, NOT_GATHERED)  # Of each column among the gathered ones.
        self._operand = np.empty(m)
        self._product = np.empty(n)
        self._adjoint = team_adjoint(A, team, self._operand, self._product)

    def grow(self) -> Iterator[tuple[Vector, bool]]:
        """Adds the columns that stand out, and fits b. Yields x after each round, and whether it fits exactly."""
        if not self._b_norm:
            return
        equations = NormalEquations(self._gathered)
        y = np.zeros(0)
        residual = self._b
        most_columns = min(self._largest_support, self._n)
        while y.size < most_columns:
            entering = self._most_correlated(residual, support_size=y.size, room=most_columns - y.size)
            if not entering.size:
                return
            equations.extend(self._gather(entering))
            y, residual = self._fit(equations, y, residual)
            if norm(residual) <= NEARLY_EXACT * self._b_norm:
                y, residual = self._fit(equations, y, residual)
            exact = norm(residual) <= EXACT * self._b_norm
            yield self._scattered(y), exact
            if exact:
                return

    def polish(self, x: Vector, lam: Vector) -> tuple[Vector, Vector] | None:
        """Solves Ax = b on x's support, and moves λ as little as will prove that optimal. None if either fails."""
        support = self._without_negligible(x, np.flatnonzero(x))
        for _ in range(MOST_PRUNINGS):
            if not 0 < support.size <= self._largest_support:
                return None
            equations = self._equations_on(support)
            y, residual = self._fit_from(equations, x[support])
            if norm(residual) > ACCEPTABLE * self._b_norm:
                return None
            x = self._scattered(y)
            pruned = self._without_negligible(x, support)
            if pruned.size == support.size:
                break
            support = pruned
        certificate = self._dual_certificate(equations, x, lam)
        return None if certificate is None else (x, certificate)

    def _most_correlated(self, residual: Vector, support_size: int, room: int) -> Indices:
        """At most `room` new columns, in increasing order."""
        scores = np.abs(self._correlations(residual)) * self._inverse_lengths
        scores[self._gathered.indices] = 0.0
        root_mean_square = norm(scores) / (self._n - support_size) ** 0.5
        standing_out = int(np.count_nonzero(scores > ENTRY_THRESHOLD * root_mean_square))
        count = min(max(standing_out, self._largest_support // MOST_GROWTH_ROUNDS, LEAST_BATCH), room)
        best = np.sort(np.argpartition(scores, -count)[-count:])
        return best[scores[best] > 0]

    def _without_negligible(self, x: Vector, support: Indices) -> Indices:
        return support[np.abs(x[support]) > NEGLIGIBLE * self._b_norm * self._inverse_lengths[support]]

    def _equations_on(self, support: Indices) -> NormalEquations:
        if self._gathered.indices.size + support.size > MOST_GATHERED * self._largest_support:
            self._gathered.keep(np.zeros(0, dtype=np.int64))
            self._places[:] = NOT_GATHERED
        equations = NormalEquations(self._gathered)
        equations.extend(self._gather(support))
        return equations

    def _fit_from(self, equations: NormalEquations, start: Vector) -> tuple[Vector, Vector]:
        """Like `_fit`, from a start with an entry for each of the equations' columns, and refined if that may help."""
        y = np.zeros(self._gathered.indices.size)
        y[equations.places] = start
        y, residual = self._fit(equations, y, self._b - self._gathered.dot(y))
        if EXACT * self._b_norm < norm(residual) <= NEARLY_EXACT * self._b_norm:
            return self._fit(equations, y, residual)
        return y, residual

    def _fit(self, equations: NormalEquations, y: Vector, residual: Vector) -> tuple[Vector, Vector]:
        """The least-squares y and its residual. It is found as a correction, so a second call refines it."""
        fitted = equations.solve(self._gathered.tdot(residual))
        fitted[: y.size] += y
        return fitted, self._b - self._gathered.dot(fitted)

    def _dual_certificate(self, equations: NormalEquations, x: Vector, lam: Vector) -> Vector | None:
        """Projects λ onto ⟨aⱼ, λ⟩ = targetⱼ for the held columns: the support, and then those near their bounds."""
        gathered = self._gathered
        targets = np.sign(x) * self._weight
        held = targets != 0
        for _ in range(MOST_CORRECTIONS):
            lam = lam + gathered.dot(equations.solve(targets[gathered.indices] - gathered.tdot(lam)))
            correlations = self._correlations(lam)
            share_of_bound = np.abs(correlations) / self._weight
            share_of_bound[held] = 0.0
            dual_feasible = share_of_bound.max() <= 1
            if dual_feasible:
                if (np.abs(correlations[held] / targets[held] - 1) <= EXACT).all():
                    return lam
                continue  # The next correction refines this one.
            new = np.flatnonzero(share_of_bound > INSIDE)
            if equations.places.size + new.size > self._largest_support:
                return None
            targets[new] = INSIDE * np.sign(correlations[new]) * self._weight[new]
            held[new] = True
            equations.extend(self._gather(new))
        return lam if dual_feasible else None

    def _correlations(self, vector: Vector) -> Vector:
        """Aᵀ times the vector, in an array that the next call overwrites."""
        self._operand[:] = vector
        self._adjoint()
        return self._product

    def _gather(self, columns: Indices) -> Indices:
        """Gathers those that are new, and returns the places of all."""
        new = columns[self._places[columns] == NOT_GATHERED]
        if new.size:
            self._places[new] = self._gathered.indices.size + np.arange(new.size)
            self._gathered.add(new)
        return np.asarray(self._places[columns])

    def _scattered(self, y: Vector) -> Vector:
        x = np.zeros(self._n)
        x[self._gathered.indices[: y.size]] = y
        return x
