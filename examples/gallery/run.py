"""Verify each method of the gallery at its valid and its invalid value, and print the table of docs/gallery.md.

A method's class holds the valid value, and names the other in `invalid`. The exit code is 1 unless every claim holds
at each valid value and convergence is refuted at each invalid one, on every seed.
"""

import argparse
import functools
import importlib.util
import json
import re
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pdpalm_verify as pv
from pdpalm_verify.proofs.cycles import cycle_at
from pdpalm_verify.verification.campaigns.thresholds import Scan
from pdpalm_verify.verification.subjects.subject import Subject

FOLDER = Path(__file__).resolve().parent
NAMES = sorted(path.stem for path in FOLDER.glob("*.py") if path.stem != "run")
EXPECTED = {"valid": "holds", "invalid": "refuted"}
COLUMNS = (
    "Method",
    "Published condition",
    "Valid",
    "Convergence",
    "Own claim",
    "Invalid",
    "Convergence",
    "Proved up to",
    "Refuted from",
)
HEADER = "| " + " | ".join(COLUMNS) + " |\n" + "|---" * len(COLUMNS) + "|"
UNIT = 1000  # The last two columns are found in thousandths,
FEW, MANY = 3, 20  # with so many instances drawn at a value inside the bisection, and at one of its ends,
MOST_FAILURES = 6  # and with at most so many searches for a proof that fail, since those are slow.
GAPS = (1, 5, 15)  # From the last proved value, at which a refutation is sought once more.


@functools.cache
def load(name):
    """The method's class."""
    spec = importlib.util.spec_from_file_location(f"gallery_{name}", FOLDER / f"{name}.py")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    (kind,) = (value for value in vars(module).values() if isinstance(value, type) and hasattr(value, "invalid"))
    return kind


def described(name):
    """Its cells in the table that no run decides: the title, the condition, and the two values."""
    kind = load(name)
    text = sys.modules[kind.__module__].__doc__
    ((parameter, invalid),) = kind.invalid.items()
    return (
        f"[{text.splitlines()[0]}](../examples/gallery/{name}.py)",
        re.search(r"^Condition: (.*)\.$", text, re.MULTILINE)[1],
        f"`{parameter}` = {getattr(kind, parameter):g}",
        f"{invalid:g}",
    )


def between(first, second):
    """A whole number between two others: near their middle, and a multiple of ten if it can be."""
    middle = (first + second) // 2
    return round(middle, -1) if min(first, second) < round(middle, -1) < max(first, second) else middle


def refuter(kind, parameter, valid, invalid):
    """Tells whether a value has a cycle, or fails on an earlier counterexample or on one of so many new instances."""
    subject = Subject.of(kind(), claims=["convergence"])
    cycle_of = functools.partial(cycle_at, is_thorough=True)
    scan = Scan(subject, parameter, valid / UNIT, invalid / UNIT, 0, FEW, lambda: None, cycle_of=cycle_of)
    return lambda value, examples: scan.draw_at(subject.convergence, value / UNIT, value, examples)


def refuted_from(is_refuted, passing, failing):
    while abs(failing - passing) > 1:
        middle = between(passing, failing)
        passing, failing = (passing, middle) if is_refuted(middle, FEW) else (middle, failing)
    # Exactly on a sharp edge nothing grows, so only an instance that is damped by nothing fails. Those are rarer.
    return passing if passing % 10 == 0 and is_refuted(passing, MANY) else failing


def proved_up_to(kind, parameter, valid, unproved):
    """In thousandths. The gap mostly closes, so the two values beside the refuted one are tried first."""
    proved, failures, toward = valid, 0, 1 if valid > unproved else -1
    while abs(unproved - proved) > 1 and failures < MOST_FAILURES:
        value = unproved + toward if failures < 2 else between(proved, unproved)
        if pv.prove(kind(), parameters={parameter: value / UNIT}).proved:
            proved = value
        else:
            unproved, failures = value, failures + 1
    return proved


def just_beyond(proved, refuted):
    """The bisection draws few instances, and may have passed over these."""
    toward = 1 if refuted > proved else -1
    return [proved + toward * gap for gap in GAPS if gap < abs(refuted - proved)]


def limits(name):
    """The last two cells of its row."""
    kind, began = load(name), time.process_time()
    ((parameter, invalid),) = kind.invalid.items()
    valid, invalid = round(UNIT * getattr(kind, parameter)), round(UNIT * invalid)
    is_refuted = refuter(kind, parameter, valid, invalid)
    refuted = refuted_from(is_refuted, valid, invalid) if is_refuted(invalid, MANY) else None
    if (proof := pv.prove(kind())).proved:
        last = proved_up_to(kind, parameter, valid, refuted or invalid)
        nearer = (value for value in just_beyond(last, refuted or invalid) if is_refuted(value, MANY))
        proved, refuted = f"{last / UNIT:g}" + ("" if proof.converges else " (a rate)"), next(nearer, refuted)
    else:
        proved = "not traced" if "cannot be traced" in proof.reason else "no certificate"
    cells = proved, f"{refuted / UNIT:g}" if refuted else "not found"
    print(f"{name}: {' | '.join(cells)} in {time.process_time() - began:.1f} s", file=sys.stderr, flush=True)
    return cells


def measure(task):
    name, side, seed, examples = task
    kind, began = load(name), time.process_time()
    # An invalid value has to diverge. To break the inequality of one proof is not enough.
    claims = getattr(kind, "claims", ["convergence"]) if side == "valid" else ["convergence"]
    outcome = pv.verify(kind(), examples, seed, claims=claims, parameters=kind.invalid if side == "invalid" else None)
    findings = {
        claim: {"verdict": str(f.verdict), "decided": f.scope.decided, "drawn": f.scope.drawn, "text": str(f)}
        for claim, f in outcome.findings.items()
    }
    return {"task": list(task), "seconds": time.process_time() - began, "findings": findings}


def wrong(record):
    return [f for f in record["findings"].values() if f["verdict"] != EXPECTED[record["task"][1]]]


def cell(findings, with_counts=True):
    if not findings:
        return ""
    verdicts = Counter(finding["verdict"] for finding in findings)
    text = ", ".join(verdict if len(verdicts) == 1 else f"{verdict} ×{n}" for verdict, n in sorted(verdicts.items()))
    decided, drawn = (sum(finding[count] for finding in findings) for count in ("decided", "drawn"))
    return f"{text} ({decided}/{drawn})" if with_counts else text


def row(name, records, ends):
    def findings(side, own=False):
        chosen = (record["findings"] for record in records if record["task"][:2] == [name, side])
        return [f for found in chosen for claim, f in found.items() if (claim != "convergence") == own]

    title, condition, valid, invalid = described(name)
    cells = [title, condition, valid, cell(findings("valid")), cell(findings("valid", own=True)), invalid]
    return "| " + " | ".join([*cells, cell(findings("invalid"), with_counts=False), *ends]) + " |"


def mapped(function, tasks, jobs):
    if jobs == 1:
        yield from map(function, tasks)
    else:
        with ProcessPoolExecutor(jobs) as pool:
            yield from pool.map(function, tasks)


def positive(text):
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="files of the gallery, without .py (default: all)")
    parser.add_argument("--seeds", type=positive, default=1, help="run seeds 0, …, SEEDS − 1")
    parser.add_argument("--examples", type=positive, default=20, help="instances a run")
    parser.add_argument("--jobs", type=positive, default=1, help="processes")
    parser.add_argument("--prove", action="store_true", help="also find how far each method is proved and refuted")
    parser.add_argument("--limits", action="store_true", help="find only that, and run no seeds")
    parser.add_argument("--log", type=Path, help="keeps finished runs, to resume from; delete it when code changes")
    options = parser.parse_args(arguments)
    names = options.names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"there is no method {unknown.pop()}; choose among {', '.join(NAMES)}")
    if options.limits:
        for name, ends in zip(names, mapped(limits, names, options.jobs), strict=True):
            print(f"| {' | '.join([described(name)[0], *ends])} |")
        return 0

    tasks = [
        [name, side, seed, options.examples] for seed in range(options.seeds) for name in names for side in EXPECTED
    ]
    lines = options.log.read_text(encoding="utf-8").splitlines() if options.log and options.log.exists() else []
    records = [record for record in map(json.loads, lines) if record["task"] in tasks]
    done = [record["task"] for record in records]
    for record in mapped(measure, [task for task in tasks if task not in done], options.jobs):
        records.append(record)
        if options.log:
            with options.log.open("a", encoding="utf-8") as log:
                print(json.dumps(record), file=log)
        name, side, seed, _ = record["task"]
        verdicts = "; ".join(f"{claim} {cell([finding])}" for claim, finding in record["findings"].items())
        progress = f"[{len(records)}/{len(tasks)}] {name}, {side}, seed {seed}: {verdicts} in {record['seconds']:.1f} s"
        print(progress, file=sys.stderr, flush=True)

    found = mapped(limits, names, options.jobs) if options.prove else [("", "")] * len(names)
    print(HEADER, *(row(name, records, ends) for name, ends in zip(names, found, strict=True)), sep="\n")
    for record in records:
        for finding in wrong(record):
            name, side, seed, _ = record["task"]
            print(f"\nUnexpected for {name}, {side}, seed {seed}: {finding['text']}")
    return int(any(map(wrong, records)))


if __name__ == "__main__":
    sys.exit(main())
