"""Which of the kernels' statements some work reaches. No tracer sees compiled code, so copies mark their own way."""

import ast
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from pdpalm_kernels.linalg.products import diagonal_product
from pdpalm_kernels.runtime.routines import bind
from pdpalm_verify.paper.mutants.editing import KernelEdit

from .mechanical import numerical_kernels, statements, with_functions

IMPORT = "from ..runtime.intrinsics import call_bound"


def _insert_marks(function: ast.FunctionDef, marks: dict[ast.stmt, int]) -> None:
    """Before each statement, a call of the routine at its address."""
    for node in [function, *statements(function)]:
        for field in ("body", "orelse"):
            block: list[ast.stmt] = []
            for statement in getattr(node, field, []):
                if statement in marks:
                    block += ast.parse(f"call_bound({marks[statement]})").body
                block.append(statement)
            if block:
                setattr(node, field, block)


def reached(work: Callable[[], Any]) -> dict[str, bool]:
    """For each statement of the numerical kernels, by its place and text, whether the work ran it."""
    kernels = list(numerical_kernels())
    places = {
        statement: f"{module}:{statement.lineno}: {ast.unparse(statement).splitlines()[0]}"
        for module, function in kernels
        for statement in statements(function)
    }
    one, hits = np.ones(1), np.zeros((len(places), 1))
    setters = [bind(diagonal_product, one, one, hit) for hit in hits]  # Bound now, so they are not marked themselves.
    marks = {statement: setter.address for statement, setter in zip(places, setters, strict=True)}
    marked = defaultdict(list)
    for module, function in kernels:
        _insert_marks(function, marks)
        marked[module].append(function)
    sources = {module: f"{with_functions(module, functions)}\n{IMPORT}" for module, functions in marked.items()}
    with KernelEdit(sources).applied():
        work()
    return dict(zip(places.values(), map(bool, hits[:, 0]), strict=True))
