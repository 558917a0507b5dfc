"""What a caller can say about a file, and how a reader answers back."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from pdpalm_kernels.compiling import Vector


class ReadNotice(UserWarning):
    """Says what a reader left out or filled in, so that it is never silent."""


def notice(text: str) -> None:
    warnings.warn(text, ReadNotice, stacklevel=2)


@dataclass(frozen=True)
class Options:
    target: str | None = None
    ignore: Sequence[str] = ()
    rhs: Path | None = None
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    raw_target: bool = False


class Data(NamedTuple):
    """A matrix and a right side, which a model turns into a problem."""

    A: Any
    b: Vector
    names: Sequence[str] | None = None
    usual_model: str = "lasso"
