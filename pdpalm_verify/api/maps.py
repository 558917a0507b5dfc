"""`map_parameters`: where, over two parameters, convergence is proved, unknown and refuted."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..model.accepts import Accepts
from ..proofs.certificate import certificate_text
from ..proofs.cycles import cycle_at
from ..proofs.edges import Fit, fitted_edges
from ..proofs.extent import certificate_at, short
from ..support import inputs
from ..support.choices import is_wide
from ..support.disk import write_json, write_text
from ..support.progress import progress
from ..verification.campaigns.thresholds import Scan, spaced
from ..verification.claims.convergence import CONVERGENCE
from ..verification.counterexamples.cases import Case, make_case
from ..verification.instances.instance import Instance
from ..verification.instances.parameters import Declared
from ..verification.subjects.probing import require_effect_on_runs
from ..verification.subjects.subject import Subject
from .proofs import Proof, proof_of
from .thresholds import checked_range
from .verification import Location

Point = tuple[float, float]


@dataclass(frozen=True)
class Edge:
    """A formula that fits the edge of the proved points. It is only a suggestion, unless `proof.proved`."""

    _fit: Fit = field(repr=False)
    proof: Proof

    @property
    def formula(self) -> str:
        """Such as "product < 4/(2 + gamma)"."""
        fit = self._fit
        return f"{fit.bounded} {'<' if fit.is_upper else '>'} {fit.formula.text(fit.along)}"

    @property
    def region(self) -> str:
        """All that `proof` is about."""
        fit = self._fit
        edge, (low, high) = fit.formula.text(fit.along), map(_number, fit.span)
        ends = (_number(fit.other_end), edge) if fit.is_upper else (edge, _number(fit.other_end))
        return f"{ends[0]} < {fit.bounded} < {ends[1]}, for {low} < {fit.along} < {high}"

    def __str__(self) -> str:
        return f"proved: {self.region}" if self.proof.proved else f"suggested by a fit, and not proved: {self.region}"


def _number(value: float) -> str:
    return str(float(value)).removesuffix(".0").replace("inf", "∞")


@dataclass(frozen=True)
class ParameterMap:
    """`verdicts` maps each pair of values to "proved", "unknown" or "refuted". The first has a proof in `proofs`, and
    the last a counterexample in `witnesses`. `edges` has each piece of the edge that a simple formula fits.
    """

    name: str
    parameters: tuple[str, str]
    verdicts: dict[Point, str] = field(repr=False)
    proofs: dict[Point, Proof] = field(repr=False)
    witnesses: dict[Point, Case] = field(repr=False)
    edges: tuple[Edge, ...] = field(default=(), repr=False)

    def write(self, folder: Location) -> Path:
        """Write map.html, proofs/, counterexamples/ and each proved edge's region-N/, and return the page's path."""
        from ..report.parameter_plots import render_map

        for (first, second), proof in self.proofs.items():
            # These are for the checker alone, and shortening them all would take longer than the map did.
            write_text(Path(folder) / "proofs" / f"at-{first}-{second}.json", certificate_text(proof.as_found))
        for number, edge in enumerate(self.edges, 1):
            if edge.proof.proved:
                edge.proof.write(Path(folder) / f"region-{number}")
        for (first, second), case in self.witnesses.items():
            write_json(Path(folder) / "counterexamples" / f"at-{first}-{second}.json", case)
        edges = [(edge._fit, edge.region, edge.proof.reason) for edge in self.edges]  # noqa: SLF001
        write_text(page := Path(folder) / "map.html", render_map(self.name, self.parameters, self.verdicts, edges))
        return page

    def __str__(self) -> str:
        counts = ", ".join(f"{count} {verdict}" for verdict, count in sorted(Counter(self.verdicts.values()).items()))
        return "\n".join([f"{self.name} over {' and '.join(self.parameters)}: {counts}", *map(str, self.edges)])


def _grids(ranges: Any, points: int) -> dict[str, list[float]]:
    if not isinstance(ranges, Mapping) or len(ranges) != 2:
        raise ValueError("ranges must be a dict of two parameters, each with its (low, high)")
    grids = {}
    for name, ends in ranges.items():
        low, high = checked_range(*inputs.vector(ends, f"ranges[{name!r}]", 2))
        grids[name] = [short(value, low, high) for value in spaced(low, high, points, is_wide(low, high))]
    return grids


def map_parameters(
    method: Any,
    ranges: Mapping[str, tuple[float, float]],
    points: int = 9,
    examples: int = 20,
    seed: int = 0,
    *,
    accepts: Accepts | None = None,
    parameters: Declared | None = None,
) -> ParameterMap:
    """On a grid of `points` by `points`, try to prove convergence, and failing that to refute it.

    `ranges` has two parameters, each with its (low, high). A refutation is first sought as a built cycle, then
    among the witnesses found elsewhere on the grid, and then on `examples` new instances. `accepts` and `parameters`
    are as in `verify`.

    Where a simple formula fits the edge of the proved points in three or more columns, its region is tried as a whole.
    """
    subject = Subject.of(method, accepts, parameters, [CONVERGENCE.id])
    seed, examples = inputs.count(seed, "seed"), inputs.count(examples, "examples", 1)
    (across, firsts), (up, seconds) = _grids(ranges, inputs.count(points, "points", 2)).items()
    ends = {across: (firsts[0], firsts[-1]), up: (seconds[0], seconds[-1])}
    require_effect_on_runs(subject.with_parameters(ends))
    found = ParameterMap(subject.name, (across, up), {}, {}, {})
    known: list[Instance] = []
    with progress("points", len(firsts) * len(seconds)) as advance:
        for first in reversed(firsts):
            for second in reversed(seconds):  # Long steps fail most plainly, and their witnesses serve the rest.
                point, values = (first, second), {across: first, up: second}
                if not isinstance(certificate := certificate_at(subject, values), str):
                    found.verdicts[point], found.proofs[point] = "proved", proof_of(subject, certificate)
                elif cycle := cycle_at(subject, values):
                    found.verdicts[point], found.witnesses[point] = "refuted", cycle
                else:
                    there = subject.with_parameters(values)
                    tried = [witness.with_parameters(witness.parameters() | values) for witness in known]
                    scan = Scan(there, up, seconds[0], seconds[-1], seed, examples, lambda: None, witnesses=tried)
                    found.verdicts[point] = (
                        "refuted" if scan.draw_at(subject.convergence, second, seed, examples) else "unknown"
                    )
                    if found.verdicts[point] == "refuted":
                        known.append(scan.witnesses[-1])
                        found.witnesses[point] = make_case(there, subject.convergence, known[-1])
                advance(1)
    proved = {point: point in found.proofs for point in found.verdicts}
    edges = [Edge(fit, proof_of(subject, outcome)) for fit, outcome in fitted_edges(subject, (across, up), proved)]
    return replace(found, edges=tuple(edges))
