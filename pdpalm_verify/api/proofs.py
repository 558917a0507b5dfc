"""`prove`: a theorem from a method's own code."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

from ..model.accepts import Accepts
from ..proofs.certificate import certificate_text, converges, order_of
from ..proofs.checker import statement_of
from ..proofs.prover import Certified, NotProved, certify
from ..proofs.tracing.hypotheses import checked_constants
from ..proofs.unused import unused_hypotheses, unused_note
from ..support.disk import write_text
from ..verification.instances.parameters import Declared
from ..verification.subjects.subject import Subject
from .verification import Location


@dataclass(frozen=True)
class Proof:
    """What `prove` found. Without a proof, `reason` says why, and that never means that the method diverges.

    `unused` names the fields of `accepts` that narrow the problems, but that the proof or the search did not use.
    """

    certificate: dict[str, Any] | None = field(repr=False)
    reason: str = ""
    unused: tuple[str, ...] = ()

    def __getattr__(self, name: str) -> Any:
        """A proof that was just found is shortened when `certificate` is first read, as that can take seconds."""
        if name != "certificate" or "_found" not in vars(self):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return vars(self).setdefault(name, self._found.shortest())

    @property
    def as_found(self) -> dict[str, Any]:
        """Internal: the certificate before it is shortened. It is empty if there is none."""
        found: Certified | None = vars(self).get("_found")
        return found.certificate if found else self.certificate or {}

    @property
    def proved(self) -> bool:
        """The certificate passed the exact check, and its recursion ran beside the real code."""
        return bool(self.as_found)

    def __getstate__(self) -> dict[str, Any]:
        return {"certificate": self.certificate, "reason": self.reason, "unused": self.unused}

    @property
    def statement(self) -> str:
        """The assumptions, the recursion, what converges and how fast, and H or the Lyapunov function."""
        if not self.certificate:
            return ""
        return f"{statement_of(self.certificate)}\n{unused_note(self.unused, is_proved=True)}".rstrip()

    @property
    def rate(self) -> float | None:
        """The factor by which V falls in each step, or does so in the mean, if a linear rate was found."""
        theorems = self.as_found.get("theorems", [])
        return max((float(Fraction(theorem["rate"])) for theorem in theorems if theorem["rate"]), default=None)

    @property
    def converges(self) -> bool:
        """Whether it says that the iterates converge, if only almost surely. A schedule may have only a rate."""
        return converges(self.as_found.get("theorems", []))

    @property
    def order(self) -> int | None:
        """For a schedule: q, if its squared residual or distance, or its gap in value, is shown to be at most C/k^q."""
        return order_of(self.as_found.get("theorems", []))

    def save(self, path: Location) -> None:
        """Write the certificate, for `check_proof`."""
        if self.certificate is None:
            raise ValueError(f"there is no proof to save. {self.reason}")
        write_text(path, certificate_text(self.certificate))

    def write(self, folder: Location) -> Path:
        """Write proof.html, with proof.json and proof.tex if there is a proof, and return the page's path."""
        from ..report.folder import write_proof

        return write_proof(Path(folder), self.certificate, self.reason or unused_note(self.unused, self.proved))

    def __str__(self) -> str:
        return f"proved. {self.statement}" if self.proved else f"not proved. {self.reason}"


def proof_of(subject: Subject, found: Certified | str) -> Proof:
    """Internal: from a certificate, or from the reason why there is none."""
    if isinstance(found, str):
        unused = unused_hypotheses(subject, [])
        return Proof(None, f"{found} {unused_note(unused, is_proved=False)}".rstrip(), unused)
    proof = Proof(None, unused=unused_hypotheses(subject, found.certificate["theorems"]))
    del vars(proof)["certificate"]  # Until it is read.
    vars(proof)["_found"] = found
    return proof


def prove(
    method: Any,
    *,
    accepts: Accepts | None = None,
    parameters: Declared | None = None,
    constants: Mapping[str, float] | None = None,
) -> Proof:
    """Prove from its own `step` that a method converges, on every problem in its classes and of every size.

    If its steps change with k, the theorem is a rate for all k. If it draws blocks or terms, it holds almost surely.

    Parameters
    ----------
    method, accepts, parameters
        As in `verify`. A parameter's range is proved as a whole, or not at all. Of `accepts`, the theorem uses only
        `blocks`, `senses`, `classes`, `smooth`, `strongly_convex` and `full_column_rank`. The result names the others
        that were given.
    constants : dict, optional
        Any of "modulus", "lipschitz", "cocoercivity", "norm" and "least_singular_value". The theorem is then about
        problems with these constants alone, and gives a linear rate if one is found. With classes, a number stands for
        each `True` of that name. Without constants, `strongly_convex` also gives the rate for one example.
    """
    subject = Subject.of(method, accepts, parameters, claims=())
    narrowed = None if constants is None else checked_constants(constants, subject.accepts, subject.terms)
    try:
        return proof_of(subject, certify(subject, narrowed))
    except NotProved as failure:
        return proof_of(subject, str(failure))
