"""A whole certificate: from its bytes to its theorems, or to the reason why it proves nothing."""

import json
import os
from collections import Counter
from typing import Any

from .conditions import Conditions
from .grammar import CERTIFICATE, FORMAT, VERSION
from .limits import MOST_BYTES, Invalid, require, shown, work_limited
from .rates import check_bound
from .seals import require_seal
from .shapes import Json, require_shape
from .theorem import Theorem
from .version1 import translated


def upgraded(certificate: Any) -> Json:
    """In the current version. That says nothing of whether it is valid."""
    is_ours = isinstance(certificate, dict) and certificate.get("format") == FORMAT
    require(is_ours and certificate.get("version") in (1, VERSION), "it has another format or version")
    return translated(certificate) if certificate["version"] == 1 else certificate


def check(certificate: Any) -> None:
    certificate = upgraded(certificate)
    require_shape(certificate, CERTIFICATE, "")
    require(certificate["theorems"], "it has no theorem")
    for j, entry in enumerate(certificate["theorems"]):
        with work_limited(entry, f"theorems[{j}]"):
            theorem = Theorem(entry, f"theorems[{j}]")
            if theorem.bound:
                check_bound(theorem, theorem.bound)
            else:
                for case in theorem.cases:
                    Conditions(theorem, case).check()
    labels = certificate["source"]["labels"]
    require(len(labels) == len(certificate["theorems"]), "source.labels must have one entry for each theorem")
    require_seal(certificate)


def fault(certificate: Any) -> str | None:
    """Why it proves nothing, or None if it is valid."""
    try:
        check(certificate)
    except Invalid as error:
        return str(error)
    return None


def examined(path: str | os.PathLike[str]) -> tuple[Any, str | None]:
    """The file's content, and why it proves nothing, if that is so."""
    with open(path, "rb") as file:
        content = file.read(MOST_BYTES + 1)
    try:
        require(len(content) <= MOST_BYTES, f"the file is larger than the limit of {MOST_BYTES // 2**20} MB")
        certificate = json.loads(content, object_pairs_hook=_without_duplicates)
    except Invalid as error:
        return None, str(error)
    except (ValueError, RecursionError) as error:
        return None, f"it is not valid JSON ({error})"
    return certificate, fault(certificate)


def _without_duplicates(pairs: list[tuple[str, Any]]) -> Json:
    """A reader sees the first of two equal keys, and JSON keeps the last."""
    table = dict(pairs)
    if len(table) < len(pairs):
        raise Invalid(f"the key {shown(Counter(key for key, _ in pairs).most_common(1)[0][0])} occurs twice")
    return table
