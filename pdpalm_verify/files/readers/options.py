"""What a caller can say about a file, and how a reader answers back."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from pdpalm_kernels.runtime.compiling import Vector

MOST_LISTED = 8  # Names in one message.
MOST_QUOTED = 40  # Characters of a faulty word or line in one message.


class ReadNotice(UserWarning):
    """Says what a reader left out or filled in, so that it is never silent."""


def notice(text: str) -> None:
    warnings.warn(text, ReadNotice, stacklevel=2)


def quoted(text: str) -> str:
    return repr(text[:MOST_QUOTED])


def listed(names: Sequence[str]) -> str:
    rest = f" and {len(names) - MOST_LISTED} more" if len(names) > MOST_LISTED else ""
    return ", ".join(names[:MOST_LISTED]) + rest


@dataclass(frozen=True)
class Options:
    """The arguments of `read_problem`."""

    model: str | None = None
    noise: float | None = None
    sigma: float | None = None
    intercept: bool = False
    standardize: bool = False
    target: str | None = None
    ignore: Sequence[str] = ()
    rhs: Path | None = None
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    raw_target: bool = False

    @property
    def sets_lasso(self) -> bool:
        return self.sigma is not None or self.intercept or self.standardize

    @property
    def chosen_model(self) -> str | None:
        """The model that the caller named, or implied by one of its options."""
        if self.model is None and self.noise is not None:
            return "basis-pursuit"
        return self.model or ("lasso" if self.sets_lasso else None)


class Data(NamedTuple):
    """A matrix and a right side, which a model turns into a problem."""

    A: Any
    b: Vector
    names: Sequence[str] | None = None
    usual_model: str = "lasso"
