"""Every large check and planted bug that `pytest properties/` runs: the audit's, and those of this folder."""

from pdpalm_verify.paper import audit
from pdpalm_verify.paper.large.check import Check

from . import (
    admm,
    factorizations,
    halpern,
    interior,
    loops,
    low_rank,
    mutants,
    newton,
    products,
    proxes,
    schedule,
    skipping,
    stages,
    updates,
    working_sets,
)
from .bench import Bench

# Single kernels come first, since their failures say most about where a fault is.
_OF_PARTS = (
    products,
    factorizations,
    proxes,
    skipping,
    working_sets,
    newton,
    updates,
    loops,
    halpern,
    low_rank,
    admm,
    stages,
)
_BODIES = (
    *(body for part in _OF_PARTS for body in part.CHECKS),
    *(check.body for check in audit.LARGE_CHECKS),
    *schedule.CHECKS,  # Most take the place of the audit's check of the same name.
    *interior.CHECKS,
)
CHECKS = {check.id: check for check in (Check(body, Bench) for body in _BODIES)}
MUTANTS = (*audit.MUTANTS, *mutants.MUTANTS, *interior.MUTANTS)


class Audit(audit.Audit):
    """Its report lists them all, whether or not they ran."""

    def __init__(self, examples: int = audit.DEFAULT_EXAMPLES, seed: int = 0) -> None:
        super().__init__(examples, seed)
        self.large = {check.id: check.unrun() for check in CHECKS.values()}
        self.mutants = {mutant.id: mutant.unrun() for mutant in MUTANTS}
