"""Matrix Market and LIBSVM text, and a plain column of numbers."""

import io
import re
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

from pdpalm_kernels.runtime.compiling import Vector

from .drafts import LineError, first_repeat, line_at
from .numerals import FORTRAN_EXPONENTS, PRINTED, read_number, read_printed
from .options import Data, notice, quoted
from .raw import parsing, require_room

LIBSVM_LINE = re.compile(rf"\s*{PRINTED}(?:\s+qid:[0-9]+)?(?:\s+[0-9]+:{PRINTED})*\s*")
MARKET_BANNER = re.compile(r"\s*%%MatrixMarket(.*)", re.IGNORECASE)
MOST_QUOTED_OF_ENTRY = 60  # Characters of a faulty line in a message.
_MARKET_VALUE = {"integer": r"[+-]?[0-9]+", "unsigned-integer": r"\+?[0-9]+"}
_MARKET_VALUES_AN_ENTRY = {"pattern": 0, "complex": 2}
_MARKET_COMMENT = re.compile(r"%.*")
_FILLED_LINE = re.compile(r"^[ \t]*\S.*", re.MULTILINE)


def read_market(text: str) -> Any:
    """SciPy does the reading. It stops a number where it likes and passes over the rest, so each line is checked."""
    banner = MARKET_BANNER.match(text)
    if banner is None:
        raise LineError(1, "a Matrix Market file starts with %%MatrixMarket")
    body = _MARKET_COMMENT.sub("", text)  # With every line in its place.
    if (sizes := _FILLED_LINE.search(body)) is None:
        raise ValueError("there is no line with the matrix's size")
    plain = body.partition("\n")[2].translate(FORTRAN_EXPONENTS).replace("+", "")
    content = f"%%MatrixMarket {' '.join(banner[1].lower().split())}\n{plain}\n".encode()
    with parsing("Matrix Market"):
        rows, columns, entries, layout, field, symmetry = scipy.io.mminfo(io.BytesIO(content))
        require_room("the matrix", (rows, columns), entries if layout == "coordinate" else None)
        fields = ["[0-9]+", "[0-9]+"] if layout == "coordinate" else []
        value = _MARKET_VALUE.get(field, rf"(?:{PRINTED}|[+-]?(?i:inf|infinity))")
        fields += [value] * _MARKET_VALUES_AN_ENTRY.get(field, 1)
        entry = r"[ \t]+".join(fields)
        if strange := re.compile(rf"^(?![ \t]*(?:{entry}[ \t]*)?$).*", re.MULTILINE).search(body, sizes.end()):
            fault = f"{strange[0][:MOST_QUOTED_OF_ENTRY]!r} is not an entry of a file whose form is '{layout} {field}'"
            raise LineError(line_at(body, strange.start()), fault)
        matrix = scipy.io.mmread(io.BytesIO(content))
    if layout == "coordinate":
        _account_for_repeats(matrix, entries, symmetry, body, sizes.end())
    return matrix


def _account_for_repeats(matrix: Any, entries: int, symmetry: str, body: str, start: int) -> None:
    """The file's entries come first in the matrix, in their order, and their mirror images after them."""

    def line(entry: int) -> int:
        return line_at(body, [match.start() for match in _FILLED_LINE.finditer(body, start)][entry])

    rows, columns = matrix.row[:entries], matrix.col[:entries]
    if symmetry == "general":
        if repeat := first_repeat(rows, columns):
            notice(f"line {line(repeat[1])}: added up entries in the same place, here and wherever they repeat")
    elif repeat := first_repeat(np.maximum(rows, columns), np.minimum(rows, columns)):
        fault = f"this entry or its mirror image is in line {line(repeat[0])} too; a {symmetry} file lists it once"
        raise LineError(line(repeat[1]), fault)


def read_libsvm(text: str) -> Data:
    """A line's indices may come in any order. They count from 0 if there is a 0 among them, or else from 1."""
    targets, pairs, lines = [], [], []
    has_queries = False
    for number, line in enumerate(text.split("\n"), 1):
        words = line.partition("#")[0].split()
        if not words:
            continue
        if not LIBSVM_LINE.fullmatch(" ".join(words)):
            misfits = (word for i, word in enumerate(words) if not LIBSVM_LINE.fullmatch(f"0 {word}" if i else word))
            raise LineError(number, f"{quoted(next(misfits, line))} does not fit the form 'target index:value …'")
        if len(words) > 1 and words[1].startswith("qid"):
            has_queries = True
            del words[1]
        numbers = np.array(" ".join(words).replace(":", " ").translate(FORTRAN_EXPONENTS).split(), dtype=np.float64)
        if not np.isfinite(numbers).all():
            raise LineError(number, "a number is too large")
        targets.append(numbers[0])
        pairs.append(numbers[1:])
        lines.append(number)
    if not any(pair.size for pair in pairs):
        raise ValueError("there is no entry of the form index:value")
    indices, values = np.concatenate(pairs).reshape(-1, 2).T
    first = 0 if indices.min() == 0 else 1
    shape = len(targets), int(indices.max()) + 1 - first
    require_room("the matrix", shape, values.size)
    rows, columns = np.repeat(np.arange(shape[0]), [pair.size // 2 for pair in pairs]), indices.astype(np.int64) - first
    if repeat := first_repeat(rows, columns):
        raise LineError(lines[rows[repeat[1]]], f"the index {columns[repeat[1]] + first} occurs twice")
    if has_queries:
        notice("left out the query numbers (qid)")
    A = sp.csr_array((values, (rows, columns)), shape=shape)
    return Data(A, np.array(targets), [str(j + first) for j in range(shape[1])])


def read_column(text: str) -> Vector:
    values = []
    for number, line in enumerate(text.split("\n"), 1):
        if word := line.strip():
            value = read_printed(word)
            if value is None and "," not in word:
                value = read_number(word, ".")
            if value is None:
                raise LineError(number, f"{quoted(line)} is not one number")
            values.append(value)
    return np.array(values)
