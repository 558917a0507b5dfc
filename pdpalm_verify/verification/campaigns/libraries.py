"""Tells libraries, which their files and versions identify, from code that a user may be editing."""

import functools
import hashlib
import importlib.util
import sys
import sysconfig
from collections.abc import Collection
from importlib import metadata
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

OURS = ("pdpalm_verify", "pdpalm_kernels")
# Every shard runs on these, whatever the method imports.
FOUNDATIONS = ("numba", "llvmlite", "numpy", "scipy", "hypothesis", "cvxpy", "clarabel")
ALWAYS_THERE = frozenset({*OURS, *FOUNDATIONS, *sys.stdlib_module_names})


def package_of(module: object) -> str:
    return str(module).partition(".")[0]


def _location(package: str) -> str:
    """Its file or folder, "built-in" or "frozen". Empty if there is none. Nothing is imported."""
    try:
        spec = importlib.util.find_spec(package)
    except (ImportError, ValueError):
        return ""
    return (spec.origin or next(iter(spec.submodule_search_locations or ()), "")) if spec else ""


def is_library(module: object) -> bool:
    """Whether this names a module of ours, of Python or of an installed package."""
    package = package_of(module)
    return package in (*OURS, *FOUNDATIONS) or (package != "__main__" and _is_installed(_location(package)))


@functools.cache
def _is_installed(location: str) -> bool:
    if location in ("", "built-in", "frozen"):
        return bool(location)
    path = Path(location).resolve()
    homes = [Path(sysconfig.get_path("stdlib")), Path(sys.base_prefix, "DLLs")]
    is_pythons = any(path.is_relative_to(home.resolve()) for home in homes)
    return is_pythons or not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


def _files(package: str) -> list[Path]:
    """An editor's lock files start with a dot."""
    path = Path(_location(package))
    folder = path.parent if path.stem == "__init__" else path
    return sorted(folder.rglob("[!.]*")) if folder.is_dir() else [path]


def has_compiled_code(package: str) -> bool:
    return any(file.name.endswith(tuple(EXTENSION_SUFFIXES)) for file in _files(package))


def sources_digest(package: str) -> str:
    """A hash of the package's Python files, as they are on disk now."""
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in _files(package) if file.suffix == ".py")).hexdigest()


def versions(others: Collection[str]) -> tuple[str, ...]:
    """Of Python and the foundations. With other packages, also their files and every installed version."""
    on_disk = {name: metadata.version(name) for name in FOUNDATIONS}
    # An upgrade leaves the old release running until the process ends.
    running = [getattr(sys.modules.get(name), "__version__", on_disk[name]) for name in FOUNDATIONS]
    installed = {f"{release.name} {release.version}" for release in metadata.distributions()} if others else set()
    return sys.version, *on_disk.values(), *running, *sorted(installed), *map(sources_digest, sorted(others))
