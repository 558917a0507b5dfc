"""Named arrays in .mat and .npz files. An array is loaded only when it is asked for, and a pickle never."""

import contextlib
import math
import pickletools
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import scipy.io
import scipy.sparse as sp

from ...support.extras import require
from .raw import BYTES_PER_NUMBER, open_binary, parsing, require_memory, require_room, require_room_to_unzip

NUMERIC = ("double", "single", "logical", "sparse", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)))
SPARSE_PARTS = {"format", "shape", "data"}
OTHER_SPARSE_PARTS = {"indices", "indptr", "row", "col", "coords", "offsets", "_is_array"}
# How the pickle of an array that holds only None ends, leaving aside the memo, and a bound on its size.
PICKLED_NONE = ["EMPTY_LIST", "NONE", "APPEND", "TUPLE", "BUILD", "STOP"]
PICKLED_NONE_BYTES = 1000
DEEPEST_STRUCT = 8  # The groups of an HDF5 file can contain each other.
HDF5_SIGNATURE = b"\x89HDF"
MATLAB_HEADER_BYTES = 512  # In a v7.3 file, they come before that signature.


class Stored(NamedTuple):
    shape: tuple[int, ...]
    load: Callable[[], Any]  # Raises a ValueError unless it holds numbers.
    is_text: bool = False

    @property
    def size(self) -> int:
        return math.prod(self.shape)


Arrays = dict[str, Stored]  # A struct's fields are named as in MATLAB, such as Problem.aux.c.


def in_memory(array: Any) -> Stored:
    return Stored(array.shape, lambda: array)


EMPTY = in_memory(np.zeros((0, 0)))


def _not_numbers(name: str, kind: str, shape: tuple[int, ...], is_text: bool = False) -> Stored:
    def refuse() -> None:
        raise ValueError(f"{name} is a {kind} array, not numbers")

    return Stored(shape, refuse, is_text)


@contextlib.contextmanager
def open_mat(path: Path) -> Iterator[Arrays]:
    with parsing(".mat"), open_binary(path) as file:
        head = file.read(MATLAB_HEADER_BYTES + len(HDF5_SIGNATURE))
        file.seek(0)
        if head.startswith(HDF5_SIGNATURE) or head[MATLAB_HEADER_BYTES:] == HDF5_SIGNATURE:
            h5py = require("h5py", "mat", "Reading a v7.3 .mat file")
            with h5py.File(file, "r") as content:
                yield _Hdf5(h5py).members(content, "")
        else:
            yield _classic_variables(file)


def _classic_variables(file: IO[bytes]) -> Arrays:
    def load(name: str, shape: tuple[int, ...], kind: str) -> Any:
        require_room(name, shape, 0 if kind == "sparse" else None)
        file.seek(0)
        return scipy.io.loadmat(file, variable_names=[name])[name]

    try:
        variables = scipy.io.whosmat(file)
    except TypeError:  # SciPy cannot list a file that holds an object, such as the result of optimoptions.
        return _variables_beside_objects(file)
    arrays: Arrays = {}
    for name, shape, kind in variables:
        if name.startswith("__"):  # MATLAB's own store for objects.
            continue
        if kind in NUMERIC:
            arrays[name] = Stored(shape, partial(load, name, shape, kind))
        elif kind in ("struct", "cell"):
            arrays |= _loaded(name, load(name, shape, kind))
        else:
            arrays[name] = _not_numbers(name, kind, shape, is_text=kind == "char")
    return arrays


def _variables_beside_objects(file: IO[bytes]) -> Arrays:
    arrays: Arrays = {}
    for name, part in scipy.io.matlab.varmats_from_mat(file):
        if not name:  # MATLAB's own store for objects.
            continue
        value = scipy.io.loadmat(part)[name]
        if isinstance(value, scipy.io.matlab.MatlabOpaque):
            name, _, kind = (text.decode() for text in value.item()[:3])
            arrays[name] = _not_numbers(name, kind, (1,), is_text=kind == "string")
        else:
            arrays |= _loaded(name, value)
    return arrays


def _loaded(name: str, value: Any) -> Arrays:
    """What SciPy gave for a struct, a cell array, or a field of a struct."""

    def checked() -> Any:
        require_room(name, value.shape, value.nnz if sp.issparse(value) else None)
        return value

    if sp.issparse(value) or value.dtype.kind in "biufc":
        return {name: Stored(value.shape, checked)}
    if value.dtype.names and value.size == 1 and type(value) is np.ndarray:
        fields = [_loaded(f"{name}.{field}", value[field].item()) for field in value.dtype.names]
        return {path: stored for field in fields for path, stored in field.items()}
    if value.dtype.kind == "U":
        return {name: _not_numbers(name, "char", value.shape, is_text=True)}
    is_text = all(isinstance(cell, np.ndarray) and cell.dtype.kind == "U" for cell in value.flat)
    return {name: _not_numbers(name, "struct" if value.dtype.names else "cell", value.shape, is_text)}


class _Hdf5:
    """A v7.3 file, which stores every array transposed."""

    def __init__(self, h5py: Any) -> None:
        self.h5py = h5py

    def member(self, group: Any, name: str) -> Any:
        item = group[name] if isinstance(group.get(name, getlink=True), self.h5py.HardLink) else None
        if item is None or (isinstance(item, self.h5py.Dataset) and (item.external or item.is_virtual)):
            raise ValueError(f"{name} is missing or refers to data outside the file")
        return item

    def members(self, group: Any, prefix: str) -> Arrays:
        if prefix.count(".") > DEEPEST_STRUCT:
            raise ValueError(f"the struct {prefix[:-1]} is nested too deeply")
        arrays: Arrays = {}
        for name in group:
            if not name.startswith("#"):  # Those are MATLAB's own stores for cells and objects.
                arrays |= self.variable(prefix + name, self.member(group, name))
        return arrays

    @staticmethod
    def kind(item: Any) -> str:
        kind = item.attrs.get("MATLAB_class", "double")
        return kind.decode() if isinstance(kind, bytes) else str(kind)

    def variable(self, name: str, item: Any) -> Arrays:
        kind = self.kind(item)
        if item.attrs.get("MATLAB_empty"):
            return {name: EMPTY}
        if isinstance(item, self.h5py.Dataset):
            shape = item.shape[::-1]
            if kind in NUMERIC:
                return {name: Stored(shape, lambda: self.values(name, item).T)}
            cells = self.values(name, item).flat if kind == "cell" else ()
            is_text = kind in ("char", "string", "cell") and all(self.kind(item.file[cell]) == "char" for cell in cells)
            return {name: _not_numbers(name, kind, shape, is_text)}
        if "MATLAB_sparse" not in item.attrs:
            return self.members(item, f"{name}.")
        shape = int(item.attrs["MATLAB_sparse"]), self.member(item, "jc").size - 1
        return {name: Stored(shape, partial(self.sparse, name, item, shape))}

    @staticmethod
    def values(name: str, dataset: Any) -> np.ndarray:
        size = "×".join(map(str, dataset.shape[::-1]))
        require_memory(dataset.size * max(dataset.dtype.itemsize, BYTES_PER_NUMBER), f"{name} of size {size}")
        if dataset.dtype.names not in (None, ("real", "imag")):
            raise ValueError(f"{name} holds records, not numbers")
        array = np.asarray(dataset[()])
        if array.dtype.names:
            return array.astype([("real", np.float64), ("imag", np.float64)]).view(np.complex128)
        return array

    def sparse(self, name: str, item: Any, shape: tuple[int, int]) -> sp.csc_array:
        require_room(name, shape, self.member(item, "ir").size if "ir" in item else 0)
        if "data" not in item:
            return sp.csc_array(shape)
        data, rows, starts = (self.values(name, self.member(item, part)).ravel() for part in ("data", "ir", "jc"))
        return sp.csc_array((data, rows.astype(np.int64), starts.astype(np.int64)), shape=shape)


@contextlib.contextmanager
def open_npz(path: Path) -> Iterator[Arrays]:
    """A file from `scipy.sparse.save_npz` gives its matrix as A."""
    with parsing(".npz"), open_binary(path) as file:
        require_room_to_unzip(file, growth=1)
        with zipfile.ZipFile(file) as archive:
            arrays = {member.removesuffix(".npy"): _zipped(archive, member) for member in archive.namelist()}
            if arrays.keys() >= SPARSE_PARTS:
                require_room("A", arrays["shape"].load(), arrays["data"].size)
                file.seek(0)
                arrays = {name: arrays[name] for name in arrays if name not in SPARSE_PARTS | OTHER_SPARSE_PARTS}
                arrays["A"] = in_memory(sp.load_npz(file))
            yield arrays


def read_npz(path: Path) -> dict[str, Any]:
    with open_npz(path) as arrays:
        return {name: stored.load() for name, stored in arrays.items()}


def _zipped(archive: zipfile.ZipFile, member: str) -> Stored:
    name = member.removesuffix(".npy")

    def load() -> np.ndarray:
        with archive.open(member) as stream:
            return read_npy(stream, name)

    with archive.open(member) as stream:
        if stream.read(len(np.lib.format.MAGIC_PREFIX)) != np.lib.format.MAGIC_PREFIX:
            return _not_numbers(name, "byte", (1,), is_text=True)
        stream.seek(0)
        shape, dtype = _npy_header(stream)
        if dtype.hasobject and shape == () and _is_pickled_none(stream.read(PICKLED_NONE_BYTES)):
            return EMPTY
    return Stored(shape, load, is_text=dtype.kind in "US")


def _is_pickled_none(content: bytes) -> bool:
    """`np.savez(path, G=None)` stores a pickle. Its instructions are listed here, not run."""
    try:
        steps = [step.name for step, _, _ in pickletools.genops(content)]
    except ValueError:
        return False
    steps = [step for step in steps if step != "MEMOIZE" and not step.endswith("PUT")]
    return steps[-len(PICKLED_NONE) :] == PICKLED_NONE


def _npy_header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    version = np.lib.format.read_magic(stream)
    read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    return shape, dtype


def read_npy(stream: IO[bytes], name: str) -> np.ndarray:
    shape, dtype = _npy_header(stream)
    if dtype.hasobject:
        raise ValueError(
            f"{name} holds pickled Python objects, which are never loaded; save a dense array of numbers instead, "
            "with inf in place of None, or use scipy.io.savemat for sparse matrices"
        )
    needed = np.prod(shape, dtype=float) * max(dtype.itemsize, BYTES_PER_NUMBER)
    require_memory(needed, f"{name} of size {'×'.join(map(str, shape))}")
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)
