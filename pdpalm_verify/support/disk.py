"""Atomic writes, and JSON that carries its format and version."""

import contextlib
import json
import math
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.sparse as sp

DRAFT_NAME_LENGTH = 100  # Characters of the target's name that go into its draft's, since file systems limit a name.


@contextlib.contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A file that takes its place only once it is whole."""
    target = Path(path).resolve()
    if target.is_dir():
        raise IsADirectoryError(f"{path} is a folder")
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name[:DRAFT_NAME_LENGTH]}.{secrets.token_hex(4)}.part")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with atomic_write(path) as file:
        file.write(text.encode("utf-8", errors="replace"))


def jsonable(value: Any) -> Any:
    """Plain lists and numbers. Infinities become the strings that `float` reads back."""
    if isinstance(value, dict):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic) or sp.issparse(value):
        return jsonable((value.toarray() if sp.issparse(value) else value).tolist())
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else str(value)  # Adding 0 turns −0.0 into 0.0.
    return value


def write_json(path: str | os.PathLike[str], content: dict[str, Any]) -> None:
    write_text(path, json.dumps(content, allow_nan=False) + "\n")


def check_version(content: Any, path: Any, kind: str, newest: int) -> None:
    if not isinstance(content, dict) or content.get("format") != kind:
        raise ValueError(f'{path} is not a "{kind}" file')
    if content.get("version") not in range(1, newest + 1):
        raise ValueError(
            f"{path} has version {content.get('version')!r}, but this release reads up to {newest}; upgrade it"
        )


def read_versioned(path: str | os.PathLike[str], kind: str, newest: int) -> dict[str, Any]:
    try:
        content = json.loads(Path(path).read_bytes())
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid JSON: {error}") from None
    check_version(content, path, kind, newest)
    return dict(content)
