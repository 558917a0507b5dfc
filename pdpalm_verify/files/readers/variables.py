"""Decides what a file's named arrays hold, a program or data, and accounts for every one of them."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector

from ...model.complex_form import real_or_complex_vector
from ...support import inputs
from .array_programs import array_program
from .arrays import Arrays
from .layouts import CONES, CONSTANT, OBJECTIVE_NAMES, PROGRAM_NAMES, closest_layout
from .options import Data, Options, listed, notice
from .programs import Program

MATRICES, TARGETS = ("A", "X"), ("b", "y", "Y")
SIZES = ("m", "n")  # Stored beside the Maros–Mészáros problems.
# What is often saved with a problem, and cannot change it: starts, solutions, test data, settings and labels.
_ASIDE = re.compile(
    r"(true_?)?(x|y|z|w|beta|coef)_?(true|star|opt|optimal|sol|ref|exact|orig|hat|gt|init)|true_?(x|w|beta|coef)"
    r"|[xy]0?|[abxy]_?(test|val|valid)|sol|solution|optimum|fval|(f|obj)_?(opt|star|val)|exitflag|output"
    r"|options|opts|pars|settings|seed|id|nnz|zeros|\w*names?",
    re.IGNORECASE,
)
# Text that changes a problem.
_MODEL_TEXT = re.compile(r"\w*sense|direction|[cv]type|vartype|(max|min)imi[sz]e", re.IGNORECASE)
INTEGER_MARKS = ("intcon", "integrality")


def interpret(arrays: Arrays, options: Options, rhs: Vector | None, from_matlab: bool) -> Program | Data:
    arrays = _without(arrays, options.ignore)
    paths = _short_names(arrays)
    arrays = {name: arrays[path] for name, path in paths.items()}
    target = next((name for name, path in paths.items() if path == options.target), options.target)
    if _holds_program(arrays, target):
        if options.chosen_model:
            others = [path for name, path in paths.items() if name in PROGRAM_NAMES and name not in ("A", "b")]
            raise ValueError(
                f"with {listed(others)} it states a whole program, so a model and its options do not apply; "
                "to use the rest as data, leave those out with --ignore NAME"
            )
        return _program(arrays, paths)
    held = f"the file holds {', '.join(paths.values()) or 'nothing'}"
    if (matrix := _named(arrays, MATRICES)) is None:
        raise ValueError(f"there is no matrix named A or X; {held}")
    A = arrays[matrix].load()
    target = _named(arrays, [target] if target else TARGETS)
    if rhs is None and target is None:
        raise ValueError(f"there is no right side named {options.target or 'b or y'}; {held}. Use --target or --rhs")
    b = real_or_complex_vector(arrays[str(target)].load(), str(target)) if rhs is None else rhs

    unused = [name for name in arrays if name not in (matrix, target if rhs is None else None)]
    # A caller who names the model has said all that it consists of.
    if options.chosen_model is None:
        doubtful = [name for name in unused if name not in (*SIZES, *TARGETS, target)]
        _refuse_unexplained(arrays, paths, doubtful, "the model", ", or name the model with --model")
    if unused:
        used = f"{paths[matrix]} and {paths[str(target)] if rhs is None else options.rhs}"
        notice(f"used {used}, and left out {', '.join(paths[name] for name in unused)}")
    if from_matlab and (matrix, target) == ("X", "Y") and set(b) == {1, 2} and not options.raw_target:
        notice("Y holds the class labels 1 and 2, so b = 2Y − 3; --raw-target keeps them as they are")
        b = 2 * b - 3
    return Data(A, b, usual_model="lasso" if matrix.lower() == "x" else "basis-pursuit")


def _without(arrays: Arrays, ignored: Sequence[str]) -> Arrays:
    """A struct's name stands for all its fields."""
    left_out: set[str] = set()
    for name in ignored:
        if not (found := [path for path in arrays if f"{path}.".startswith(f"{name}.")]):
            raise ValueError(f"there is no array {name!r} for --ignore; the file holds {', '.join(arrays)}")
        left_out.update(found)
    return {path: stored for path, stored in arrays.items() if path not in left_out}


def _short_names(arrays: Arrays) -> dict[str, str]:
    """Each array's path in the file, by its name within the struct that holds the problem, if one does."""
    homes: Counter[str] = Counter()
    for path in arrays:
        home, _, name = path.rpartition(".")
        if name in PROGRAM_NAMES or name in (*MATRICES, *TARGETS):
            homes[home.removesuffix(".aux")] += 1
    home = ""
    if homes and arrays.keys().isdisjoint(MATRICES):
        home = max(homes, key=lambda home: (homes[home], home == ""))
    prefix = f"{home}." if home else ""
    paths: dict[str, str] = {}
    for path in arrays:
        name = path.removeprefix(prefix).removeprefix("aux.")
        if not path.startswith(prefix):
            name = f".{path}"  # So it matches no name of a layout.
        if name in paths:
            raise ValueError(f"{paths[name]} and {path} have the same name; leave one out with --ignore NAME")
        paths[name] = path
    return paths


def _named(arrays: Arrays, candidates: Sequence[str]) -> str | None:
    """The first that the file has: as spelled, or failing that in any letter case."""
    for same in (str, str.lower):
        for candidate in candidates:
            if found := [name for name in arrays if same(name) == same(candidate)]:
                return found[0]
    return None


def _holds_program(arrays: Arrays, target: str | None) -> bool:
    """A name such as lb or Aeq settles it. One letter could mean anything, so it must be able to be an objective."""
    names = {name for name, stored in arrays.items() if name != target and stored.size and not stored.is_text}
    if names >= {"l", "u"} or any(len(name) > 1 for name in (names & PROGRAM_NAMES).difference(CONSTANT)):
        return True
    matrix = _named(arrays, MATRICES)
    if matrix == "X":
        return False
    one_variable = matrix is None or arrays[matrix].shape[-1:] == (1,)
    return any(arrays[name].size > 1 or one_variable for name in names & OBJECTIVE_NAMES)


def _program(arrays: Arrays, paths: dict[str, str]) -> Program:
    zero = []
    for name, stored in arrays.items():
        is_cone = name.startswith("K.") and name not in CONES
        if not (is_cone or name in INTEGER_MARKS):
            continue
        if np.any(inputs.real_array(stored.load(), paths[name])):
            what = "cones other than K.f and K.l" if is_cone else "integer variables"
            raise ValueError(f"{what} are not supported: {paths[name]}")
        zero.append(name)
    names = [name for name in arrays if name not in zero and not (name in SIZES and arrays[name].size == 1)]
    layout = closest_layout(names)
    used = {name: arrays[name] for name in names if name in layout.names()}
    unused = [name for name in names if name not in used]
    _refuse_unexplained(arrays, paths, unused, f"a program in the {layout.name} layout", ", or rename it")
    if unused:
        notice(f"left out {', '.join(paths[name] for name in unused)}")
    return array_program(used, layout)


def _refuse_unexplained(
    arrays: Arrays, paths: dict[str, str], unused: Collection[str], model: str, other_way: str
) -> None:
    unexplained = []
    for name in unused:
        parts = name.split(".")
        if not arrays[name].size or any(_ASIDE.fullmatch(part) for part in parts):
            continue
        if not arrays[name].is_text or _MODEL_TEXT.fullmatch(parts[-1]):
            unexplained.append(paths[name])
    if unexplained:
        raise ValueError(
            f"{listed(unexplained)} might be part of {model}, but could not be understood as such; "
            f"leave each out with --ignore, as in --ignore {unexplained[0]}{other_way}"
        )
