"""Planted bugs that only the checks of this folder catch. The others are in the audit's catalogue."""

from pdpalm_verify.paper.large.check import Check
from pdpalm_verify.paper.mutants.catalogue import SWEEP
from pdpalm_verify.paper.mutants.mutant import LargeMutant

from . import admm, factorizations, skipping
from .bench import Bench

# fmt: off
MUTANTS = (
    LargeMutant("short-cholesky", "The Cholesky factor's sums stop after one panel.",
                "pdpalm_kernels.linalg.gram",
                "dot_tile(lower, i, j, j)", "dot_tile(lower, i, j, min(j, CHOLESKY_PANEL))",
                check=Check(factorizations.cholesky, Bench)),
    LargeMutant("uncached-rows", "With more rows than the cache holds, the sparse sweep stops after one batch.",
                SWEEP, "min(start + size, count)", "min(start + BATCH, count)",
                check=Check(skipping.sparse_sweeps, Bench)),
    LargeMutant("lost-gram-lane", "The last thread's rows of the Gram matrix go to the first.",
                "pdpalm_verify.automatic.regression.columns",
                "start, stop, lane, lanes, gram)", "start, stop, lane % 2, lanes, gram)",
                check=Check(factorizations.gram_matrices, Bench)),
    LargeMutant("late-pixel-weights", "Past row 64 of an image, the fused step keeps that row's weights.",
                "pdpalm_kernels.steps.grid",
                "min(i, image.weights.shape[0] - 1)", "min(i, image.weights.shape[0] - 1, 64)",
                check=Check(admm.fused_steps, Bench)),
)
# fmt: on
