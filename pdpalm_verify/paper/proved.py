"""What the audit proves: each method from its plain form, and none of the printed forms."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..automatic.admm.plain import PlainRelaxedADMM
from ..methods import NAMED_METHODS, PDPALM, PenaltyALM
from ..methods.pdpalm import LONGEST_STEP_PRODUCT
from ..model.accepts import Accepts
from ..model.problem import SENSES
from ..verification.subjects.subject import Subject
from .anchored import HalpernPDPALM, HalpernSplitPDPALM, MomentumPDPALM, MomentumSplitPDPALM
from .errata.printed import Balanced, Splitting, second_linearization_step

# The claims that a certificate with a metric proves.
BY_A_METRIC = ("definite", "step-inequality", "contraction", "ergodic", "last-iterate")
ADMM_CAVEAT = (
    "This covers two blocks, equality rows, a fixed penalty and exact subproblems. The default solver's ADMM stage "
    "also runs more blocks, inequality rows, changing penalties and partial SVDs, which are not proved."
)
SPLIT_CAVEAT = (
    "With more blocks or other βᵢ, Algorithm 2 is Algorithm 1 with β = 1/Σ(1/βᵢ) and Q = diag(βᵢAᵢᵀAᵢ + Qᵢ) − βAᵀA, "
    "which is definite, so that theorem covers it."
)
REFLECTED_CAVEAT = (
    "Between two restarts, the default solver takes this step on rescaled rows. Its diagonal metric, less the Hessian "
    "of any quadratic that takes a gradient step, is βAᵀA + Q. The restarts themselves are not proved."
)


@dataclass
class FittedLinearization:
    """The second linearization, with τ chosen for each A as its condition τ > ‖A‖² asks."""

    as_printed: bool
    beta: float = 2.0

    def step(self, problem: Any, x: Any, lam: Any) -> tuple[Any, Any]:
        tau = 2 * np.linalg.norm(problem.A, 2) ** 2
        return second_linearization_step(problem, x, lam, self.beta, tau, self.as_printed)


@dataclass(frozen=True)
class ToProve:
    id: str
    name: str
    method: Any
    accepts: Accepts | None = None
    is_as_printed: bool = False  # Then it must not be proved.
    caveat: str = ""  # What the code of that name does beyond the form that is proved.

    def unrun(self) -> dict[str, Any]:
        described = {"id": self.id, "method": self.name, "as_printed": self.is_as_printed}
        return described | {"verdict": "not run", "claims": [], "covers": [], "reason": "", "certificate": None}

    def record(self) -> dict[str, Any]:
        from ..proofs.certificate import order_of
        from ..proofs.checker import statements_in
        from ..proofs.prover import NotProved, certify

        try:
            certificate = certify(Subject.of(self.method, self.accepts, claims=())).shortest()
        except NotProved as failure:
            return self.unrun() | {"verdict": "not proved", "reason": str(failure)}
        statements = statements_in(certificate)
        has_metric = all(statement.theorem.metric is not None for statement in statements)
        claims = [*BY_A_METRIC, "convergence"] if has_metric else ["convergence"]
        order = order_of(certificate["theorems"])
        covers = [statement.outline() for statement in statements] + ([self.caveat] if self.caveat else [])
        found = {"claims": [], "order": order} if order else {"claims": claims}
        return self.unrun() | found | {"verdict": "proved", "covers": covers, "certificate": certificate}


def _pair(erratum: str, printed: Any, corrected: Any, accepts: Accepts) -> tuple[ToProve, ToProve]:
    return (
        ToProve(f"{erratum}-printed", f"{erratum}, as printed", printed, accepts, is_as_printed=True),
        ToProve(f"{erratum}-corrected", f"{erratum}, corrected", corrected, accepts),
    )


TO_PROVE = (
    *(ToProve(kind.__name__, kind.name, kind()) for kind in NAMED_METHODS),
    *(
        ToProve(
            f"{kind.__name__}-long-steps", f"{kind.name} with longer steps", kind(step_product=LONGEST_STEP_PRODUCT)
        )
        for kind in (PDPALM, PenaltyALM)
    ),
    # Stored audits know these two by their ids.
    ToProve("slack-steps", "over-relaxed linearized ADMM", PlainRelaxedADMM(is_linearized=True), caveat=ADMM_CAVEAT),
    ToProve("slack-steps-exact", "over-relaxed ADMM", PlainRelaxedADMM(is_linearized=False), caveat=ADMM_CAVEAT),
    ToProve("halpern-1", "Algorithm 1 with Halpern's anchor", HalpernPDPALM()),
    ToProve("halpern-2", "Algorithm 2 with Halpern's anchor", HalpernSplitPDPALM(), caveat=SPLIT_CAVEAT),
    ToProve("momentum-1", "Algorithm 1 with momentum", MomentumPDPALM()),
    ToProve("momentum-2", "Algorithm 2 with momentum", MomentumSplitPDPALM(), caveat=SPLIT_CAVEAT),
    ToProve("reflected", "reflected Halpern steps", HalpernPDPALM(is_reflected=True), caveat=REFLECTED_CAVEAT),
    *_pair("dual-step", Splitting((1, 1), (1, 1), sums_the_betas=True), Splitting((1, 1), (1, 1)), Accepts(blocks=2)),
    *_pair("projection", Splitting(projects=False), Splitting(), Accepts(senses=SENSES)),
    *_pair("second-linearization", FittedLinearization(True), FittedLinearization(False), Accepts()),
    *_pair("balanced-prox", Balanced(True), Balanced(False), Accepts()),
)
