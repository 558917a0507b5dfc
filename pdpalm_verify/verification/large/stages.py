"""What the default solver's stages compute for themselves, before any fallback can repair it."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.linalg import norm

from pdpalm_kernels.linalg import gram, ordering

from ... import functions as fn
from ...automatic.interior import newton
from ...automatic.regression import pursuit
from ...automatic.regression.columns import SHARED_GRAM
from ...automatic.scaling.equilibration import LARGE_DENSE, RUIZ_ROUNDS, scaling_of
from .bench import LANES, Bench
from .factorizations import SOLVE_SUMS
from .ledger import Violated, rounding
from .planted import Planted, equalities, piece, sparse_piece


def _check_system(bench: Bench, system: Any, A: Any, P: Any, shift: float = 0.0) -> None:
    """`shift` is the share by which the system raises its normal matrix's diagonal."""
    m, n = A.shape
    diagonal, rhs = bench.positive(n + m), bench.normal(n + m)
    system.factor(diagonal)
    solution = system.solve(rhs)
    K = sp.block_array([[P + sp.diags_array(diagonal[:n]), A.T], [A, -sp.diags_array(diagonal[n:])]])
    # Eliminating one side of a quasi-definite matrix adds at most ‖K‖² over the least entry of D or E to the other.
    size = abs(K).sum(axis=0).max()
    terms = (size + size**2 / diagonal.min()) * abs(solution).max()
    bench.close("the Newton system", K @ solution, rhs, rounding(SOLVE_SUMS * (n + m), terms) + shift * terms)


def newton_systems(bench: Bench) -> None:
    """The interior steps' linear systems, with dense rows, long columns and a second ordering"""
    m, n = 700, 1400
    A = sp.lil_array(bench.sparse(m, n, 4) / 2)
    dense_degree = int(newton.DENSE_DEGREE + newton.DENSE_SLOPE * (n + m) ** 0.5) + 1
    A[3, :dense_degree], A[: newton.SHORT_COLUMN + 1, 5] = 1 / dense_degree, 1 / newton.SHORT_COLUMN
    root = sp.block_diag([bench.sparse(200, 200, 2) / 2, sp.csc_array((n - 200, n - 200))])
    P = sp.csc_array(root.T @ root)
    system = newton.SparseSystem.within(A.tocsc(), P, most_work=float(n + m) ** 3)
    bench.took("a second, free order", bench.bound[ordering.minimum_degree] == 2)
    _check_system(bench, system, A.tocsc(), P)
    bench.require("a factor that costs too much is refused", newton.SparseSystem.within(A, P, float(n + m)) is None)

    m = 4 * gram.CHOLESKY_PANEL + 3
    n = 4 * SHARED_GRAM // m**2
    array = bench.normal(m, n) / n**0.5
    _check_system(bench, newton.DenseSystem(array, bench.team), array, sp.csc_array((n, n)), newton.RELATIVE_SHIFT)
    bench.took("a normal matrix on several lanes", bench.bound[gram.extend_gram] == LANES)


def equilibration(bench: Bench) -> None:
    """Ruiz's and then Pock and Chambolle's scaling, in one round for a large dense matrix"""
    m = 201
    n = int(LARGE_DENSE) // m + 1
    for storage, rounds in (("sparse", RUIZ_ROUNDS), ("rows", 1), ("columns", 1)):
        planted = Planted(bench, [piece(bench, n, storage, fn.L1())], equalities(m))
        A = abs(sp.csc_array(planted.matrices[0]).toarray())
        rows, columns = 1 / norm(A, axis=1), np.ones(n)
        for order in (*[np.inf] * rounds, 1):
            scaled = rows[:, None] * A * columns
            rows, columns = rows / norm(scaled, order, axis=1) ** 0.5, columns / norm(scaled, order, axis=0) ** 0.5
        found, expected = np.concatenate(scaling_of(planted.problem)[:2]), np.append(rows, columns)
        bench.close("the scales", found, expected, rounding((rounds + 2) * (m + n), expected))


def support_polish(bench: Bench) -> None:
    """Basis pursuit's polish, from rough points whose supports are too large"""
    m, n, nonzeros = 301, 2003, 21
    planted = Planted(bench, [sparse_piece(bench, n, "columns", nonzeros)], equalities(m))
    A, support = planted.matrices[0], planted.x != 0
    search = pursuit.Pursuit.of(planted.problem, bench.team)
    assert search is not None
    conditioning, gathered = np.linalg.cond(A[:, support]), np.zeros(n, dtype=bool)
    while gathered.sum() <= pursuit.MOST_GATHERED * pursuit.LARGEST_SUPPORT_SHARE * m:  # Until old ones are discarded.
        guessed = support | bench.chance(m / 3 / n, n)
        gathered |= guessed
        found = search.polish((planted.x + 0.01 * bench.normal(n)) * guessed, planted.lam + 0.01 * bench.normal(m))
        if found is None:
            raise Violated("the polish gives up")
        x, lam = found
        bench.equal("the support", x != 0, support)
        # The stage's own promises for the two residuals.
        bench.close("x", x, planted.x, conditioning * pursuit.ACCEPTABLE * norm(planted.x))
        allowance = pursuit.EXACT + rounding(m, abs(A).T @ abs(lam))
        bench.close("⟨aⱼ, λ⟩ on the support", (A.T @ lam)[support], np.sign(x[support]), allowance[support])
        bench.at_most("and off it", abs(A.T @ lam), 1.0, allowance, size=1.0)


CHECKS = (newton_systems, equilibration, support_polish)
