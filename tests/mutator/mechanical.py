"""Every small change that a few rules make to the numerical kernels' syntax, in a seeded order."""

import ast
import copy
import hashlib
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from pdpalm_verify.paper.mutants.editing import PACKAGE, KernelEdit, kernel_sources

NUMERICAL = ("linalg.", "prox.", "steps.", "runtime.vectors", "runtime.combinators", "runtime.team")
# They hand jobs to threads and compute nothing. Whether a change to them shows depends on the scheduler.
HANDSHAKES = ("serve", "run_together")
DECORATORS = {"kernel", "vectorized"}

ARITHMETIC: dict[type, Any] = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.FloorDiv: ast.Mult,
    ast.Mod: ast.FloorDiv,
    ast.Pow: ast.Mult,
    ast.BitOr: ast.BitAnd,
    ast.And: ast.Or,
    ast.Or: ast.And,
}
# Each comparison is negated, and an inequality also gains or loses its boundary.
COMPARISONS: dict[type, tuple[Any, ...]] = {
    ast.Lt: (ast.GtE, ast.LtE),
    ast.LtE: (ast.Gt, ast.Lt),
    ast.Gt: (ast.LtE, ast.GtE),
    ast.GtE: (ast.Lt, ast.Gt),
    ast.Eq: (ast.NotEq,),
    ast.NotEq: (ast.Eq,),
}
OPPOSITES = {"min": "max", "max": "min"}


def numerical_kernels() -> Iterator[tuple[str, ast.FunctionDef]]:
    """Each compiled function that computes, with its module's name."""
    for module, source in sorted(kernel_sources().items()):
        if not module.removeprefix(f"{PACKAGE}.").startswith(NUMERICAL):
            continue
        for node in ast.parse(source).body:
            is_compiled = isinstance(node, ast.FunctionDef) and DECORATORS & set(map(ast.unparse, node.decorator_list))
            if is_compiled and isinstance(node, ast.FunctionDef) and node.name not in HANDSHAKES:
                yield module, node


def statements(node: ast.AST) -> Iterator[ast.stmt]:
    """Those inside it, in the order of the source, less a docstring."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.stmt) and not (isinstance(child, ast.Expr) and isinstance(child.value, ast.Constant)):
            yield child
            yield from statements(child)


def _own_nodes(node: ast.AST) -> Iterator[ast.AST]:
    """A statement and its expressions, without the statements inside it."""
    yield node
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.expr):
            yield from _own_nodes(child)


def _with(node: ast.AST, **fields: Any) -> ast.AST:
    changed = copy.copy(node)
    vars(changed).update(fields)
    return changed


def _call_variants(call: ast.Call) -> Iterator[tuple[str, ast.AST]]:
    name, args = ast.unparse(call.func), call.args
    if name in OPPOSITES:
        yield "min and max", _with(call, func=ast.Name(OPPOSITES[name]))
    elif name == "abs":
        yield "sign", args[0]
    elif name == "range":
        start, stop, *step = [ast.Constant(0), *args] if len(args) == 1 else args
        yield "off by one", _with(call, args=[ast.BinOp(start, ast.Add(), ast.Constant(1)), stop, *step])
        yield "off by one", _with(call, args=[start, ast.BinOp(stop, ast.Sub(), ast.Constant(1)), *step])


def _variants(node: ast.AST) -> Iterator[tuple[str, ast.AST]]:
    """The name of a rule, and what it puts in the node's place."""
    if isinstance(node, ast.BinOp | ast.AugAssign | ast.BoolOp):
        yield "operator", _with(node, op=ARITHMETIC[type(node.op)]())
    if isinstance(node, ast.Compare):
        for i, old in enumerate(node.ops):
            for rule, new in zip(("negated comparison", "boundary"), COMPARISONS[type(old)], strict=False):
                yield rule, _with(node, ops=[*node.ops[:i], new(), *node.ops[i + 1 :]])
    if isinstance(node, ast.UnaryOp):
        yield "sign", node.operand
    if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
        yield "constant", ast.Constant(not node.value if isinstance(node.value, bool) else node.value + 1)
    if isinstance(node, ast.Call):
        yield from _call_variants(node)
    if isinstance(node, ast.Assign | ast.AugAssign | ast.Expr | ast.Break | ast.Return):
        yield "deletion", ast.Pass()


def _replaced(node: Any, old: ast.AST, new: ast.AST) -> Any:
    """A copy of a tree."""
    if node is old:
        return new
    if isinstance(node, list):
        return [_replaced(item, old, new) for item in node]
    if isinstance(node, ast.AST):
        return _with(node, **{name: _replaced(value, old, new) for name, value in ast.iter_fields(node)})
    return node


def _first_line(statement: ast.AST) -> str:
    return ast.unparse(statement).partition("\n")[0]


class Mutation(NamedTuple):
    key: str  # The function and the changed line's text, so it outlives edits elsewhere.
    rule: str
    module: str
    function: ast.FunctionDef
    old: ast.AST
    new: ast.AST

    def edit(self) -> KernelEdit:
        changed = _replaced(self.function, self.old, self.new)
        return KernelEdit({self.module: with_functions(self.module, [changed])})


def with_functions(module: str, functions: list[ast.FunctionDef]) -> str:
    """The module's source, with these in place of its functions of the same names."""
    tree, by_name = ast.parse(kernel_sources()[module]), {function.name: function for function in functions}
    tree.body = [by_name.get(getattr(node, "name", ""), node) for node in tree.body]
    return ast.unparse(ast.fix_missing_locations(tree))


def mutations() -> Iterator[Mutation]:
    seen: Counter[str] = Counter()
    for module, function in numerical_kernels():
        for statement in statements(function):
            for old in _own_nodes(statement):
                for rule, new in _variants(old):
                    deleted = isinstance(new, ast.Pass)
                    line = f"no {_first_line(old)}" if deleted else _first_line(_replaced(statement, old, new))
                    key = f"{module.rpartition('.')[2]}.{function.name}: {line}"
                    seen[key] += 1
                    yield Mutation(f"{key} #{seen[key]}" if seen[key] > 1 else key, rule, module, function, old, new)


def shuffled(seed: int) -> list[Mutation]:
    """Ordered by a hash of the key, so that an edit to one kernel leaves the rest of a sample as it was."""
    return sorted(mutations(), key=lambda mutation: hashlib.sha256(f"{seed} {mutation.key}".encode()).digest())
