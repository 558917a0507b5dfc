"""The partial SVD against LAPACK's full one."""

import numpy as np
from numpy.linalg import norm

from pdpalm_verify.functions.twins.norms import PlainNuclearNorm
from pdpalm_verify.linalg import low_rank
from pdpalm_verify.paper.large.ledger import rounding
from pdpalm_verify.paper.large.planted import with_singular_values

from .bench import Bench

SHAPES = ((260, 210), (200, 230))
ACCURACY = 1e-7
MARGIN = 3.0  # On the accuracy asked for, since a residual bounds the error only to first order.


def partial_shrinkage(bench: Bench) -> None:
    """Shrinkage by a warm-started partial SVD, as the rank rises, jumps beyond the basis, and falls"""
    for shape in SHAPES:
        shrinker, out, twin = low_rank.Shrinker(shape), bench.blank(shape[0] * shape[1]), PlainNuclearNorm(shape, 1.0)
        rest = 1e-3 * bench.normal(*shape)
        kept = with_singular_values(bench, shape, np.geomspace(100, 10, 4))
        # Each new part has directions of its own, which the basis has never seen.
        for rank in (0, 1, 2, 20, min(shape) // 2, 0, 0):
            v = (kept + rest + with_singular_values(bench, shape, np.full(rank, 5.0))).ravel()
            before = shrinker.full_count
            shrinker.shrink(v, 1.0, ACCURACY, out)
            bench.at_most("the shrunk matrix", norm(out - twin.prox(v, 1.0)), 0.0, MARGIN * ACCURACY, norm(out))
            bench.equal("its rank", shrinker.rank, 4 + rank)
            bench.took("a full decomposition" if shrinker.full_count > before else "a partial one", True)
        bench.took("mostly partial decompositions", 0 < shrinker.full_count <= 2)


def sketched_values(bench: Bench) -> None:
    """Singular values from a sketch, with one too small for the sketch to notice, and at full rank"""
    for shape in SHAPES:
        for values in (np.geomspace(1, 1e-3, 9), np.r_[1.0, np.full(60, 1e-12)], np.ones(min(shape))):
            found = low_rank.singular_values(with_singular_values(bench, shape, values))
            bench.close("their sum", found.sum(), values.sum(), rounding(min(shape), norm(values)))
            bench.took("a sketch" if found.size < min(shape) else "a full SVD", True)
    bench.took("both ways", len(bench.paths) == 2)


def certified_shrinkage(bench: Bench) -> None:
    """The KKT test's shrinkage, also where a value just above the threshold hides among many just below it"""
    for shape in SHAPES:
        top, twin = np.geomspace(100, 10, 4), PlainNuclearNorm(shape, 1.0)
        crowd = np.full(min(shape) - 5, 0.99)
        for values, is_certified in (
            (np.r_[top, crowd], True),
            (np.r_[top, 1.001, crowd], False),
            (np.r_[np.geomspace(100, 10, 40), 0.5], False),
            (crowd, True),
        ):
            matrix = with_singular_values(bench, shape, values)
            error = norm(low_rank.shrunk(matrix, 1.0).ravel() - twin.prox(matrix.ravel(), 1.0))
            bench.at_most("the shrunk matrix", error, 0.0, rounding(min(shape), norm(values)), norm(values))
            way = "a partial SVD" if is_certified else "a full SVD"
            bench.took(way, (low_rank.certified_triplets(matrix, 1.0) is not None) == is_certified)


CHECKS = (partial_shrinkage, sketched_values, certified_shrinkage)
