"""`find_threshold`: where in a parameter's range each claim starts to fail."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..model.accepts import Accepts
from ..support import inputs
from ..support.disk import jsonable, write_json, write_text
from ..support.environment import environment
from ..support.progress import progress
from ..verification.campaigns.thresholds import Scan
from ..verification.claims import Claim
from ..verification.counterexamples.cases import Case, sizes_of
from ..verification.instances.parameters import Declared
from ..verification.subjects.probing import require_effect_on_runs
from ..verification.subjects.subject import Subject
from .verification import Location, built_cycle

if TYPE_CHECKING:  # The prover is loaded only when a proof is asked for.
    from .proofs import Proof


@dataclass(frozen=True)
class Thresholds:
    """What `find_threshold` found. It is one-sided: a failing value has a witness, and a passing one only lacks it.

    `edges` maps each claim's id to pairs (a value with no violation, the neighbouring value with one), and `witnesses`
    to the counterexample at each of those failing values, in its stored form. With `prove=True`, `proofs` maps each
    value at which convergence was proved to its `Proof`, and `proved` lists the ends of each unbroken run of them.
    """

    edges: dict[str, list[tuple[float, float]]]
    results: dict[str, Any] = field(repr=False)
    witnesses: dict[str, list[Case]] = field(default_factory=dict, repr=False)
    proved: list[tuple[float, float]] = field(default_factory=list)
    proofs: "dict[float, Proof]" = field(default_factory=dict, repr=False)

    def write_html(self, path: Location) -> None:
        from ..report.parameter_plots import render_thresholds

        write_text(path, render_thresholds(self.results))

    def write(self, folder: Location) -> Path:
        """Write threshold.html, counterexamples/ and proofs/ for the ends of `proved`, and return the page's path."""
        for value in {end for ends in self.proved for end in ends}:
            self.proofs[value].save(Path(folder) / "proofs" / f"at-{value}.json")
        for cases in self.witnesses.values():
            for case in cases:
                write_json(Path(folder) / "counterexamples" / f"{case['name']}.json", case)
        self.write_html(page := Path(folder) / "threshold.html")
        return page

    def __str__(self) -> str:
        lines = [f"{claim['id']}: {claim['summary']}" for claim in self.results["claims"]]
        return "\n".join([*lines, f"proof: {self.results['proof']['summary']}"] if self.results.get("proof") else lines)


def find_threshold(
    method: Any,
    parameter: str,
    low: float,
    high: float,
    examples: int = 40,
    seed: int = 0,
    *,
    accepts: Accepts | None = None,
    parameters: Declared | None = None,
    claims: Sequence[Any] | None = None,
    instances: Sequence[Any] | None = None,
    tolerance: float | None = None,
    semidefinite: bool | None = None,
    prove: bool = False,
) -> Thresholds:
    """Find where between `low` and `high` each claim starts to fail. The keywords are those of `verify`.

    At each value it tries to build a cycle. It draws `examples` instances a value, and up to about ten times as many on
    the passing side of each edge. With `prove`, it also finds how far convergence can be proved.
    """
    subject = Subject.of(
        method, accepts, parameters, claims, instances=instances, tolerance=tolerance, semidefinite=semidefinite
    )
    low, high = checked_range(low, high)
    if inputs.flag(prove, "prove") and subject.convergence not in subject.claims:
        subject = replace(subject, claims=(*subject.claims, subject.convergence))
    seed, examples = inputs.count(seed, "seed"), inputs.count(examples, "examples", 1)
    require_effect_on_runs(subject.with_parameters({parameter: (low, high)}))
    with progress("instances", None) as advance:
        cycle_of = functools.partial(built_cycle, is_thorough=True)
        scan = Scan(subject, parameter, low, high, seed, examples, lambda: advance(1), cycle_of=cycle_of)
        scan.run()
    proof, proofs, proved = None, {}, []
    if prove:
        from ..proofs.extent import proofs_along, proved_ranges
        from .proofs import proof_of

        is_refuted = {value: state == "violated" for value, state in scan.states(subject.convergence.id).items()}
        with progress("values tried for a proof", None) as advance:
            tried = proofs_along(subject, parameter, low, high, is_refuted, lambda: advance(1))
        attempts = {value: proof_of(subject, found) for value, found in tried.items()}
        proofs = {value: attempt for value, attempt in attempts.items() if attempt.proved}
        refuted = [value for value in is_refuted if is_refuted[value]]
        # A run of proved values says nothing of those between them, so a refuted one there ends it.
        proved = proved_ranges(dict(sorted((dict.fromkeys(refuted, "refuted") | tried).items())))
        require_no_conflict(subject, [f"{parameter} = {value:g}" for value in refuted if value in proofs])
        proof = {"values": [*proofs], "ranges": proved, "summary": _proof_summary(attempts, proved)}
    witnesses = {claim.id: _witnesses(scan, claim) for claim in subject.claims}
    results = {
        "title": f"Where the claims of {subject.name} start to fail",
        "parameter": parameter,
        "seed": seed,
        "examples": examples,
        "environment": environment(),
        "proof": proof,
        "claims": [
            {
                "id": claim.id,
                "title": claim.title,
                "summary": _summary(scan, claim.id, witnesses[claim.id]),
                "tried": list(scan.states(claim.id).items()),
                "witnesses": witnesses[claim.id],
            }
            for claim in subject.claims
        ],
    }
    edges = {claim.id: [(edge.passing, edge.failing) for edge in scan.edges(claim.id)] for claim in subject.claims}
    return Thresholds(edges, jsonable(results), witnesses, proved, proofs)


def checked_range(low: Any, high: Any) -> tuple[float, float]:
    low, high = inputs.number(low, "low"), inputs.number(high, "high")
    if not low < high:
        raise ValueError(f"low must be below high, but they are {low:g} and {high:g}")
    return low, high


def require_no_conflict(subject: Subject, places: list[str]) -> None:
    if places:
        raise RuntimeError(f"{subject.name} is both proved and refuted at {places[0]}, so neither can be trusted")


def _proof_summary(tried: "dict[float, Proof]", proved: list[tuple[float, float]]) -> str:
    from ..proofs.unused import unused_note

    if not proved:
        first = next(iter(tried.values()))
        return f"convergence was proved at none of {len(tried)} values. At the first: {first.reason}"
    runs = [
        f"at each of the {sum(a <= v <= b for v in tried)} values tried from {a:g} to {b:g}" if a < b else f"at {a:g}"
        for a, b in proved
    ]
    summary = f"convergence is proved {', and '.join(runs)}. Where it is neither proved nor refuted, it is unknown."
    return f"{summary} {unused_note(tried[proved[0][0]].unused, is_proved=True)}".rstrip()


def _witnesses(scan: Scan, claim: Claim) -> list[Case]:
    cases = [scan.witness(claim, edge.failing) for edge in scan.edges(claim.id)]
    return [case | {"name": f"{case['name']}-edge-{i}"} for i, case in enumerate(cases, 1)]


def _summary(scan: Scan, claim: str, witnesses: list[Case]) -> str:
    states, sentences = scan.states(claim), []
    for edge, witness in zip(scan.edges(claim), witnesses, strict=True):
        side = "below" if edge.passing < edge.failing else "above"
        cycle = witness["instance"].get("cycle")
        what = f"an exact cycle of period {cycle['period']}" if cycle else "an instance"
        sentences.append(
            f"refuted at {edge.failing:.6g}, by {what} with {sizes_of(witness)}. No violation was found at "
            f"{edge.passing:.6g} ({scan.scope(claim, edge.passing)}), but the claim may fail {side} that too."
        )
    if set(states.values()) == {"violated"}:
        sentences.append("refuted at every value tried.")
    elif not sentences:
        thinnest = min((scan.scope(claim, value) for value in states), key=lambda scope: scope.decided)
        sentences.append(f"no violation was found at {len(states)} values (at the least tested, {thinnest}).")
    if "undecided" in states.values():
        sentences.append("Some values are undecided.")
    return " ".join(sentences)
