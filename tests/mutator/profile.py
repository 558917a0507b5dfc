"""The long profile: a sample of mechanical mutants against the large checks, stored as it goes."""

import hashlib
import json
import tomllib
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from large_checks import interior
from large_checks.suite import CHECKS
from pdpalm_verify.support.disk import write_json

from .isolation import CAUGHT, CRASHED, NOT_COMPILED, SURVIVED, TIMED_OUT, Jury
from .mechanical import shuffled

DEFAULT_COUNT = 300
CHECKS_SEED = 0  # That of the default suite, which is what must catch a mutant.
ROOT = Path(__file__).parents[2]
FOLDERS = ("kernels", "pdpalm_verify", "properties/large_checks", "tests/mutator")  # On which a verdict depends.

Record = dict[str, Any]


def reasons() -> dict[str, str]:
    """Why each known survivor is harmless, by its key."""
    kinds = tomllib.loads(Path(__file__).with_name("survivors.toml").read_text(encoding="utf-8"))
    lists = [*kinds.items(), *interior.SURVIVORS.items()]
    return {key: f"{kind}: {reason}" for kind, listed in lists for key, reason in listed.items()}


def _fingerprint() -> str:
    sources = [path.read_bytes() for folder in FOLDERS for path in sorted((ROOT / folder).rglob("[!.]*.py"))]
    return hashlib.sha256(repr(sources).encode()).hexdigest()


def run_profile(
    path: Path, count: int, seed: int, only_survivors: bool, progress: Callable[[int, Record], None]
) -> list[Record]:
    """Judge mutants until `count` have compiled. Those in `path` are not run again, unless the code has changed.

    With `only_survivors`, earlier catches stand even then, which is quick while the checks are being strengthened.
    """
    stored: dict[str, Record] = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    fingerprint, jury, records, counted = _fingerprint(), None, [], 0
    for mutation in shuffled(seed):
        if counted == count:
            break
        record = stored.get(mutation.key)
        if record is None or not (record["code"] == fingerprint or (only_survivors and record["verdict"] != SURVIVED)):
            jury = jury or Jury(CHECKS.values(), CHECKS_SEED)
            record = {"key": mutation.key, "rule": mutation.rule, "code": fingerprint}
            stored[mutation.key] = record = record | jury.judge(mutation.edit())._asdict()
            write_json(path, stored)
        records.append(record)
        if record["verdict"] != NOT_COMPILED:
            counted += 1
            progress(counted, record)
    return records


def unexplained(records: list[Record]) -> list[str]:
    known = reasons()
    return [record["key"] for record in records if record["verdict"] == SURVIVED and record["key"] not in known]


def summary(records: list[Record]) -> str:
    counts, known = Counter(record["verdict"] for record in records), reasons()
    counted = len(records) - counts[NOT_COMPILED]
    detected = counted - counts[SURVIVED]
    lines = [
        f"Detected {detected} of {counted} mutants ({detected / counted:.1%}): {counts[CAUGHT]} caught by a check, "
        f"{counts[CRASHED]} crashed, {counts[TIMED_OUT]} timed out. Another {counts[NOT_COMPILED]} did not compile.",
        f"{counts[SURVIVED]} survived, {len(unexplained(records))} without a reason. The reasons are model-labelled.",
    ]
    for key in sorted(record["key"] for record in records if record["verdict"] == SURVIVED):
        lines += [
            f"  {key}",
            f"      {known.get(key, 'NO REASON: strengthen a check, or explain it in survivors.toml')}",
        ]
    return "\n".join(lines)
