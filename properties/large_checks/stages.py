"""What the default solver's stages compute for themselves, before any fallback can repair it."""

import numpy as np
import scipy.sparse as sp
from numpy.linalg import norm

from pdpalm_verify import functions as fn
from pdpalm_verify.automatic.regression import pursuit
from pdpalm_verify.automatic.scaling.equilibration import LARGE_DENSE, RUIZ_ROUNDS, scaling_of
from pdpalm_verify.paper.large.ledger import Violated, rounding
from pdpalm_verify.paper.large.planted import Planted, equalities, piece, sparse_piece

from .bench import Bench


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


CHECKS = (equilibration, support_polish)
