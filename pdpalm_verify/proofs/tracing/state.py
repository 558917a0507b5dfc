"""Takes a method's `state` apart. Its vectors become the recursion's memory, and all else must stay as it is."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ..algebra.scalars import Scalar
from ..algebra.vectors import Vector, named
from .arrays import Array, Cell, Inverse, Spaces, TracedMatrix, TracedVector
from .numbers import Number, Size, Varying, is_number, scalar_of
from .schedules import RATIONAL_FORMS
from .stands import Freezer, FrozenDict, FrozenList, changeable_parts, is_constant
from .tape import Untraceable

READ_ONLY = "read-only "  # Before a path in `varying`, it says that nothing there may be changed in place.


def _keys(container: Any) -> list[Any]:
    return sorted(container, key=repr) if isinstance(container, dict) else list(range(len(container)))


def _parts(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    yield path, value
    if isinstance(value, dict | list | tuple):
        for key in _keys(value):
            yield from _parts(value[key], f"{path}[{key!r}]")


def _fingerprint(value: Any) -> Any:
    """Equal for two parts if the step cannot tell them apart. For a vector or a container, only its shape counts."""
    if isinstance(value, dict | list):
        return isinstance(value, dict), repr(_keys(value))
    if isinstance(value, tuple):
        return type(value), len(value)
    if value is None or isinstance(value, bool | str):
        return repr(value)
    if is_number(value):
        return scalar_of(value)
    if isinstance(value, TracedVector | Size):
        return type(value), value.spaces
    if isinstance(value, TracedMatrix):
        return value.contents()
    if isinstance(value, Inverse):
        return Inverse, value.matrix.contents()
    return object, id(value)  # An object or a function is frozen, so it is enough that it is the same one.


def _counts(value: Any) -> bool:
    return isinstance(value, Varying) or (is_number(value) and not isinstance(value, bool))


def numbers_in(state: Any) -> dict[str, Scalar]:
    """Those whose values are known, by their paths."""
    return {path: scalar_of(part) for path, part in _parts(state, "state") if _counts(part) and is_number(part)}


class FreeState:
    """A state like the first one, with anything at the paths in `varying`, and for each vector made from ω.

    A vector that is made from b alone, such as Aᵀb, stays what it is until the step is seen to change it. `numbers` has
    values for some of the numbers that change.
    """

    def __init__(self, first: Any, varying: set[str], numbers: Mapping[str, Scalar]) -> None:
        self.memory: dict[str, tuple[int, ...]] = {}
        self.labels: dict[str, str] = {}
        self._places: dict[str, tuple[str, Spaces, slice]] = {}
        self._constants: dict[str, Any] = {}
        self._first, self._varying, self._numbers, self._freezer = first, varying, numbers, Freezer()
        self.value = self._freed(first, "state", "")
        self._before = {path: (_fingerprint(part), _counts(part)) for path, part in _parts(self.value, "state")}

    def _freed(self, value: Any, path: str, label: str) -> Any:
        is_read_only = READ_ONLY + path in self._varying
        if isinstance(value, dict):
            if self._freezer.frozen(tuple(value), path) != tuple(value):
                raise Untraceable(f"{path} has a function as a key (give it a name, and keep it as a value)")
            entries = {key: self._freed(item, f"{path}[{key!r}]", f"{label}{key}") for key, item in value.items()}
            return FrozenDict(entries) if is_read_only else entries
        if isinstance(value, list | tuple):
            items = [self._freed(item, f"{path}[{j}]", f"{label}{j}") for j, item in enumerate(value)]
            if isinstance(value, tuple):
                return tuple.__new__(type(value), items)
            return FrozenList(items) if is_read_only else items
        if isinstance(value, Array):
            array = self._freed_vector(value, path, label) if isinstance(value, TracedVector) else value.copy()
            return array.frozen() if is_read_only else array
        if path in self._numbers:
            return Number(self._numbers[path])
        if path in self._varying:
            what = f"a step that depends on {path}, a number that changes"
            return Varying(f"{what} in a way that the tracer cannot follow ({RATIONAL_FORMS})")
        return self._freezer.frozen(value, path)

    def _freed_vector(self, value: TracedVector, path: str, label: str) -> Any:
        is_an_anchor = self._numbers and not any(cell.value for cell in value.cells)  # A schedule's may well be 0.
        if path not in self._varying and is_constant(value) and not is_an_anchor:
            self._constants[path] = value.contents()
            return value.copy()
        # One name serves all the pieces, unless two of them lie in one space.
        spaces, cells = value.spaces, []
        groups = [slice(None)] if len(set(spaces)) == len(spaces) else [slice(j, j + 1) for j in range(len(spaces))]
        for pieces in groups:
            name = f"s{len(self.memory) + 1}"
            self.memory[name], self.labels[name], self._places[name] = spaces[pieces], label, (path, spaces, pieces)
            cells += [Cell(named(name, [space])) for space in spaces[pieces]]
        return TracedVector((spaces,), cells)

    def newly_varying(self, after: Any) -> set[str]:
        """The numbers and constant vectors that have changed, and what has turned out to be shared.

        A change to anything else but a vector is refused.
        """
        leaves, changed = dict(_parts(after, "state")), set()
        for path, (fingerprint, counts) in self._before.items():
            if (path in self._varying or path in self._numbers) and counts and _counts(leaves[path]):
                continue
            if _fingerprint(leaves[path]) != fingerprint:
                if not (counts and _counts(leaves[path])):
                    raise Untraceable(
                        f"the step changes {path}, so its steps are not all alike (give it its lasting keys, length "
                        "and contents in `start`, change only the vectors in it, and hand the rest on as it came)"
                    )
                changed.add(path)
        changed |= {path for path, contents in self._constants.items() if leaves[path].contents() != contents}
        read_only = {READ_ONLY + path for path in self._shared(self._first) | self._shared(after)}
        return changed | (read_only - self._varying)

    def _shared(self, state: Any) -> set[str]:
        """Where a change in place would show in a second place too, which the freed state would not follow.

        A run copies each entry before each step, so two entries share something only through a function.
        """
        held = self._freezer.parts_held()
        found = {"state"} if id(state) in held else set()
        for key, entry in (state or {}).items():
            parts = _parts(entry, f"state[{key!r}]")
            places = [(path, each) for path, part in parts for each in changeable_parts(part)]
            counts = Counter(each for _, each in places)
            found |= {path for path, each in places if counts[each] > 1 or each in held}
        return found

    def following(self, after: Any) -> dict[str, Vector]:
        return {name: vector.whole() for name, vector in self.vectors_in(after, _cut).items()}

    def vectors_in(self, state: Any, cut: Callable[[Any, Spaces, slice], Any]) -> dict[str, Any]:
        """By name, from a state like this one. `cut` takes some of the pieces of a vector that has these spaces."""
        leaves = dict(_parts(state, "state"))
        return {name: cut(leaves[path], spaces, pieces) for name, (path, spaces, pieces) in self._places.items()}


def _cut(vector: TracedVector, spaces: Spaces, pieces: slice) -> TracedVector:
    return TracedVector((spaces[pieces],), vector.cells[pieces])
