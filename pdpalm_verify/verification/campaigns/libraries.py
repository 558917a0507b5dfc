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

_providers = functools.cache(metadata.packages_distributions)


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
    """Whether this names a module of ours, of Python or of an installed release.

    A package installed from a folder or a repository is not one: it changes without changing its version.
    """
    package = package_of(module)
    return package in (*OURS, *FOUNDATIONS) or (package != "__main__" and _is_released(package, _location(package)))


@functools.cache
def _is_released(package: str, location: str) -> bool:
    if location in ("", "built-in", "frozen"):
        return bool(location)
    path = Path(location).resolve()
    if package in sys.stdlib_module_names:
        homes = sys.base_prefix, sysconfig.get_path("stdlib")
        return any(path.is_relative_to(Path(home).resolve()) for home in homes)
    if not {"site-packages", "dist-packages"} & set(path.parts):
        return False
    releases = [metadata.distribution(name) for name in _providers().get(package, ())]
    return bool(releases) and not any(map(_is_from_source, releases))


def _is_from_source(release: metadata.Distribution) -> bool:
    """Conda's releases also name the folder in which they were built."""
    return bool(release.read_text("direct_url.json")) and (release.read_text("INSTALLER") or "").strip() != "conda"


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
