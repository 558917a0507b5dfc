"""Named arrays from .mat and .npz files. Only numbers are read, and no pickle is ever loaded."""

import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse as sp

from ..extras import require
from .raw import open_binary, parsing, require_memory, require_room, require_room_to_unzip

Arrays = dict[str, Any]  # A name that was not asked for maps to None.
NUMERIC = ("double", "single", "logical", "sparse", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)))


def read_mat(path: Path, wanted: Collection[str] | None) -> Arrays:
    """`wanted` holds names in lower case. None asks for all."""
    with parsing(".mat"), open_binary(path) as file:
        head = file.read(520)
        file.seek(0)
        if b"\x89HDF" in (head[:4], head[512:516]):
            return _read_hdf5(file, wanted)
        listed = scipy.io.whosmat(file)
        chosen = [entry for entry in listed if wanted is None or entry[0].lower() in wanted]
        for name, shape, kind in chosen:
            if kind not in NUMERIC:
                raise ValueError(f"{name} is a {kind} array, not numbers")
            require_room(name, shape, 0 if kind == "sparse" else None)
        file.seek(0)
        content = scipy.io.loadmat(file, variable_names=[name for name, _, _ in chosen]) if chosen else {}
        return {name: content.get(name) for name, _, _ in listed}


def _read_hdf5(file: IO[bytes], wanted: Collection[str] | None) -> Arrays:
    h5py = require("h5py", "mat", "Reading a v7.3 .mat file")

    def member(group: Any, name: str) -> Any:
        item = group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None
        if item is None or (isinstance(item, h5py.Dataset) and (item.external or item.is_virtual)):
            raise ValueError(f"{name} is missing or refers to data outside the file")
        return item

    def values(name: str, dataset: Any) -> np.ndarray:
        require_memory(
            dataset.size * max(dataset.dtype.itemsize, 8), f"{name} of size {'×'.join(map(str, dataset.shape[::-1]))}"
        )
        if dataset.dtype.names:
            raise ValueError(f"{name} is complex; only real data is supported")
        return np.asarray(dataset[()])

    def variable(name: str, item: Any) -> Any:
        kind = item.attrs.get("MATLAB_class", "double")
        if (kind := kind.decode() if isinstance(kind, bytes) else str(kind)) not in NUMERIC:
            raise ValueError(f"{name} is a {kind} array, not numbers")
        if isinstance(item, h5py.Dataset):
            return np.zeros((0, 0)) if item.attrs.get("MATLAB_empty") else values(name, item).T
        shape = int(item.attrs["MATLAB_sparse"]), member(item, "jc").size - 1
        require_room(name, shape, member(item, "ir").size if "ir" in item else 0)
        if "data" not in item:
            return sp.csc_array(shape)
        data, rows, starts = (values(name, member(item, part)).ravel() for part in ("data", "ir", "jc"))
        return sp.csc_array((data, rows.astype(np.int64), starts.astype(np.int64)), shape=shape)

    with h5py.File(file, "r") as content:
        names = [name for name in content if not name.startswith("#")]
        return {n: variable(n, member(content, n)) if wanted is None or n.lower() in wanted else None for n in names}


SPARSE_PARTS = {"format", "shape", "data"}


def read_npz(path: Path, wanted: Collection[str] | None) -> Arrays:
    """A file from `scipy.sparse.save_npz` gives its matrix as A."""
    with parsing(".npz"), open_binary(path) as file:
        require_room_to_unzip(file, growth=1)
        with zipfile.ZipFile(file) as archive:
            members = {name.removesuffix(".npy"): name for name in archive.namelist()}
            everything = wanted is None or members.keys() >= SPARSE_PARTS
            arrays: Arrays = dict.fromkeys(members)
            for name, member in members.items():
                if everything or name.lower() in (wanted or ()):
                    with archive.open(member) as stream:
                        arrays[name] = read_npy(stream, name)
        if members.keys() >= SPARSE_PARTS:
            require_room("A", arrays["shape"], arrays["data"].size)
            file.seek(0)
            parts = {*SPARSE_PARTS, "indices", "indptr", "row", "col", "coords", "offsets", "_is_array"}
            arrays = {name: array for name, array in arrays.items() if name not in parts} | {"A": sp.load_npz(file)}
        return arrays


def read_npy(stream: IO[bytes], name: str) -> np.ndarray:
    version = np.lib.format.read_magic(stream)
    read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise ValueError(f"{name} holds pickled Python objects, which are never loaded; save numbers instead")
    require_memory(np.prod(shape, dtype=float) * max(dtype.itemsize, 8), f"{name} of size {'×'.join(map(str, shape))}")
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)
