"""What a solve returns, and its way to and from a file."""

import dataclasses
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector

from ..kkt import Residuals
from ..model.complex_form import is_complex
from ..model.status import Status
from ..support import inputs

NUMBERS = ("objective", "seconds", "tol", "inner_error")  # Stored as text when they are infinite.


@dataclass(frozen=True, eq=False)
class Progress:
    """What a callback sees. The arrays are its own to keep."""

    iteration: int
    x: Vector
    lam: Vector
    objective: float
    residuals: Residuals
    step: float
    seconds: float


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of `solve`.

    Attributes
    ----------
    x : array of shape (n,)
        The blocks joined; `blocks` holds a view of each.
    lam : array of shape (m,)
        Like x and the certificate, it is complex if the problem is.
    residuals : Residuals
        Of (x, lam), on the caller's problem.
    parameters : dict
        The method's parameters, with those that were left out filled in.
    inner_error : float
        The largest error that an inner solver left in a subproblem's optimality condition.
    certificate : array or None
        The ray that proves "infeasible" (m entries) or "unbounded" (n entries).
    history : dict of arrays, or None
        "iteration", "objective", "primal", "dual", "gap", "step" and "seconds".
    """

    status: Status
    objective: float
    iterations: int
    residuals: Residuals
    seconds: float
    method: str
    tol: float
    x: Vector = field(repr=False)
    blocks: list[Vector] = field(repr=False)
    lam: Vector = field(repr=False)
    parameters: dict[str, Any] = field(default_factory=dict, repr=False)
    inner_error: float = field(default=0.0, repr=False)
    certificate: Vector | None = field(default=None, repr=False)
    history: dict[str, Vector] | None = field(default=None, repr=False)
    names: tuple[str, ...] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        for name, vector in (("x", self.x), ("lam", self.lam), ("certificate", self.certificate)):
            if vector is not None:
                inputs.flattened(np.asarray(vector) if is_complex(vector) else inputs.real_array(vector, name), name)

    def nonzeros(self) -> list[tuple[str, Any]]:
        """The nonzero variables by name, as floats or complex numbers. Unnamed problems count from x1."""
        if self.names and len(self.names) != len(self.x):
            raise ValueError(f"names has {len(self.names)} entries, but x has {len(self.x)}")
        number = complex if is_complex(self.x) else float
        named = ((self.names[j] if self.names else f"x{j + 1}", number(self.x[j])) for j in np.flatnonzero(self.x))
        return [(name, value) for name, value in named if name]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write .json or .npz, which `load_result` reads back, or .mat, or an .html page. The write is atomic."""
        from ..files.results import write_result

        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"path must be a file name, not {type(path).__name__}")
        header = {name: getattr(self, name) for name in ("status", "iterations", "method", "parameters", "names")}
        header |= {name: getattr(self, name) for name in NUMBERS}
        header["residuals"] = dataclasses.asdict(self.residuals)
        header["block_sizes"] = [block.size for block in self.blocks]
        arrays = {"x": self.x, "lam": self.lam}
        if self.certificate is not None:
            arrays["certificate"] = self.certificate
        arrays |= {f"history_{name}": values for name, values in (self.history or {}).items()}
        write_result(Path(path), header, arrays, self.nonzeros)


def load_result(path: str | os.PathLike[str]) -> Result:
    """Load a .json or .npz file that `Result.save` or `pdpalm solve --out` wrote."""
    from ..files.results import read_result

    content = read_result(path)
    try:
        return _restored(content)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"{path} is damaged: {type(error).__name__}: {error}") from None


def _restored(content: dict[str, Any]) -> Result:
    from ..files.results import read_vector

    vectors = {
        name: read_vector(values)
        for name, values in content.items()
        if name in ("x", "lam", "certificate") or name.startswith("history_")
    }
    if sum(content["block_sizes"]) != vectors["x"].size:
        raise ValueError("x does not fit its blocks")
    history = {name.removeprefix("history_"): v for name, v in vectors.items() if name.startswith("history_")}
    numbers: dict[str, Any] = {name: float(content[name]) for name in NUMBERS}
    return Result(
        status=Status(content["status"]),
        iterations=content["iterations"],
        residuals=Residuals(**{name: float(value) for name, value in content["residuals"].items()}),
        method=content["method"],
        x=vectors["x"],
        blocks=np.split(vectors["x"], np.cumsum(content["block_sizes"])[:-1]),
        lam=vectors["lam"],
        parameters=content["parameters"],
        certificate=vectors.get("certificate"),
        history=history or None,
        names=None if content["names"] is None else tuple(content["names"]),
        **numbers,
    )
