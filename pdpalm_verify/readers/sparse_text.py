"""Matrix Market and LIBSVM text."""

import io
import re
from typing import Any

import scipy.io

from ..extras import require
from .options import Data
from .raw import parsing, require_room

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
LIBSVM_LINE = re.compile(rf"\s*{_NUMBER}(?:\s+qid:\d+)?(?:\s+\d+:{_NUMBER})*\s*", re.ASCII)
_STRANGE_LINE = re.compile(rf"^(?![ \t]*(?:%.*|{_NUMBER}(?:[ \t]+{_NUMBER})*)?[ \t]*$).*", re.ASCII | re.MULTILINE)


def read_market(text: str) -> Any:
    text = text.lstrip()
    with parsing("Matrix Market"):
        content = text.encode()
        rows, columns, entries, layout, field, _ = scipy.io.mminfo(io.BytesIO(content))
        require_room("the matrix", (rows, columns), entries if layout == "coordinate" else None)
        # SciPy reads as much of a number as it can, so 1,5 would become 1.
        strange = _STRANGE_LINE.search(text) or (field == "integer" and re.search(r"^[^%\n]*[.eE].*", text, re.M))
        if strange:
            raise ValueError(f"line {text.count(chr(10), 0, strange.start()) + 1} is not valid: {strange[0][:60]!r}")
        return scipy.io.mmread(io.BytesIO(content + b"\n"))


def read_libsvm(text: str) -> Data:
    datasets = require("sklearn.datasets", "sklearn", "Reading LIBSVM files")
    lines = [line.partition("#")[0] for line in text.split("\n")]
    widest = 0
    for number, line in enumerate(lines, 1):
        if line.strip() and not LIBSVM_LINE.fullmatch(line):
            words = line.split()
            fits = [LIBSVM_LINE.fullmatch(word if i == 0 else f"0 {word}") for i, word in enumerate(words)]
            bad = next((word for word, fit in zip(words, fits, strict=True) if not fit), line)
            raise ValueError(f"line {number}: {bad[:40]!r} does not fit the form 'target index:value …'")
        if last := re.search(r"\s(\d+):\S+\s*$", line[-100:]):
            widest = max(widest, int(last[1]))
    require_room("the matrix", (len(lines), widest), text.count(":"))
    from_zero = bool(re.search(r"\s0+:", "\n".join(lines)))
    with parsing("LIBSVM"):
        A, b = datasets.load_svmlight_file(io.BytesIO("\n".join(lines).encode()), zero_based=from_zero)
    return Data(A, b, [str(j + (not from_zero)) for j in range(A.shape[1])])
