"""Every claim, for every method that it applies to. `pdpalm_verify/verification/claims/` states them."""

import importlib
import pkgutil

import pytest
from admm import ADMM

import pdpalm_verify as pv
from pdpalm_verify.paper.audit import SUBJECTS
from pdpalm_verify.verification import claims
from pdpalm_verify.verification.claims.agreement import AGREEMENT
from pdpalm_verify.verification.claims.convergence import CONVERGENCE
from pdpalm_verify.verification.subjects.subject import Subject

AUDITED = {f"{claim.id}-{subject.name}": (claim, subject.name) for subject in SUBJECTS for claim in subject.claims}
AUDITED_IDS = {claim.id for claim, _ in AUDITED.values()}
CONDITIONAL = {("definite", "Algorithm 3")}
# No built-in method is in prediction–correction form, so those claims run on the ADMM of examples/verify/.
ON_ADMM = [claim.id for claim in Subject.of(ADMM()).claims if claim.id not in AUDITED_IDS]


@pytest.mark.parametrize(("claim", "method"), AUDITED.values(), ids=AUDITED)
def test_the_claim_holds(audit, claim, method):
    finding = audit.finding(claim, method)
    assert finding.verdict == "holds" or ((claim.id, method) in CONDITIONAL and finding.holds), str(finding)


@pytest.mark.parametrize("method", ["Algorithm 1", "Algorithm 2", "Algorithm 3"])
@pytest.mark.parametrize("claim", [CONVERGENCE, AGREEMENT], ids=lambda claim: claim.id)
def test_nearly_every_run_to_the_limit_is_decided(audit, claim, method):
    scope = audit.finding(claim, method).scope
    # The share is below 5%. A sample of this size may show two standard errors more.
    assert scope.drawn - scope.decided <= 0.05 * scope.drawn + 2 * (0.05 * 0.95 * scope.drawn) ** 0.5


def test_the_prediction_correction_claims_hold_for_admm(audit):
    outcome = pv.verify(ADMM(), max(audit.examples // 4, 10), audit.seed, claims=ON_ADMM)
    assert {name: finding.verdict for name, finding in outcome.findings.items()} == dict.fromkeys(ON_ADMM, "holds")


def test_the_metric_of_algorithm_3_is_semidefinite_with_no_rank_condition(audit):
    outcome = pv.verify(pv.PartialPDPALM(), audit.examples, audit.seed, claims=[claims.SEMIDEFINITE.id])
    assert outcome.findings["semidefinite"].verdict == "holds"


def test_no_claim_is_without_a_test():
    modules = [
        importlib.import_module(f"{claims.__name__}.{found.name}") for found in pkgutil.iter_modules(claims.__path__)
    ]
    defined = {item.id for module in modules for item in vars(module).values() if isinstance(item, claims.Claim)}
    assert defined == {*AUDITED_IDS, *ON_ADMM, claims.SEMIDEFINITE.id}
