"""Traces a method on every kind of problem that it accepts."""

import dis
import itertools
import traceback
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ...classes.terms import Terms
from ...methods.user import LABELS, MethodError, takes_state
from ...model.accepts import Accepts
from ...verification.instances.configuring import other_values
from ..algebra.ranges import Range, is_norm
from ..algebra.vectors import ROWS, Vector, named
from ..checker import MOST_BLOCKS
from ..recursion import OMEGA, Recursion, mean_of
from .arrays import TracedVector, matrix_of, vector_of
from .draws import Generator
from .hypotheses import Constants, setting_of_blocks, setting_of_terms
from .inclusion import TracedInclusion, inclusions_traced, labels_of
from .invariants import in_words, without_dependent_memory
from .library import Library
from .parameters import Declare, Parameters, Reading, with_parameters
from .problem import TracedProblem, problems_traced
from .sandbox import Sandbox
from .setting import Setting
from .state import FreeState
from .stepping import Stepper
from .tape import (
    TRACED_CODE,
    Fork,
    NeedsPositive,
    Tape,
    Undefined,
    Untraceable,
    located,
    recording,
)
from .zero_blocks import Bounds, bounds_that_match, loses_a_summand, sets_of_blocks, vanishes

MOST_SIDES = 24  # Of all the `min` and `max` in one step together.


@dataclass
class Trace:
    recursion: Recursion
    setting: Setting
    parameters: dict[str, Any]  # As they were set on the method: stand-ins, or the user's own values.
    labels: dict[str, str]  # The user's names for symbols and for the memory.
    attributes: dict[str, list[Any]]  # Those that the step read, with their numbers. Also the memory that is removed.
    state: FreeState
    asked: set[str]
    metric: Vector | None
    declared: dict[str, Range]
    passed: set[str]
    branches: dict[str, Untraceable]
    # For some blocks that are zero: the positive bounds on their norms for which the recursion is the code's there too.
    bounds_at_zero: dict[tuple[int, ...], Bounds] = field(default_factory=dict)


@dataclass
class Tracer:
    method: Any
    accepts: Accepts
    declare: Declare
    reading: Reading = Reading.AS_GIVEN
    with_metric: bool = False
    terms: Terms = field(default_factory=dict)
    constants: Constants = field(default_factory=dict)

    def traces(self) -> list[Trace]:
        """One for each different recursion. A step that never looks at the blocks is traced with one, for them all."""
        if self.terms:
            settings = [setting_of_terms(self.terms, self.constants)]
        else:
            counts = list(self.accepts.span("blocks"))
            if counts != [1] and not self.accepts.classes and (merged := self._as_one_block()):
                return merged
            settings = [setting_of_blocks(self.accepts, count, self.constants) for count in counts]
        if max(len(setting.classes) for setting in settings) > MOST_BLOCKS:
            raise Untraceable(f"it accepts more than {MOST_BLOCKS} blocks or terms")
        found: list[Trace] = []
        for trace in itertools.chain.from_iterable(map(self._variants, settings)):
            if all(trace.recursion != other.recursion for other in found):
                found.append(trace)
        return found

    def depends_on(self, name: str, trace: Trace) -> bool:
        """Whether another value of that parameter would give another recursion or metric than this trace has."""
        with recording(Tape(trace.recursion.symbols.changed({}))):
            others = list(other_values(self.method, trace.parameters, name))
        for values in others:

            def declare(*arguments: Any, values: dict[str, Any] = values) -> dict[str, Any]:
                self.declare(*arguments)  # For its symbols.
                return values

            try:
                other = replace(self, declare=declare).trace(trace.setting)
            except (Untraceable, NeedsPositive, MethodError, ValueError):
                return True
            if (other.recursion, other.metric) != (trace.recursion, trace.metric):
                return True
        return False

    def _as_one_block(self) -> list[Trace]:
        merged = replace(self, accepts=replace(self.accepts, full_column_rank=False))
        try:
            traces = list(merged._variants(setting_of_blocks(self.accepts, 1, self.constants)))  # noqa: SLF001
        except Untraceable:
            return []
        return [] if any("blocks" in trace.asked for trace in traces) else traces

    def _variants(self, widest: Setting) -> Iterator[Trace]:
        """The widest kind of problem, and then the narrower ones that the code asks about."""
        waiting, seen = [widest], {widest}
        while waiting:
            traces = self._on_each_side(setting := waiting.pop(0))
            for trace in traces:
                if setting.norm is None and not (setting.senses and self.accepts.full_column_rank):
                    self._follow_branches(trace)
            yield from traces
            asked = set().union(*(trace.asked for trace in traces))
            narrower = []
            if "rows" in asked and "==" in setting.senses:
                narrower.append(replace(setting, senses=("==",)))
            if "smooth" in asked:
                narrower += [
                    replace(setting, smooth=tuple(j for j in setting.smooth if j != i)) for i in setting.smooth
                ]
            waiting += [other for other in narrower if other not in seen]
            seen.update(narrower)

    def _on_each_side(self, setting: Setting) -> list[Trace]:
        """Of each `min` and `max` that depends on the problem."""
        waiting, traces = [setting], []
        while waiting:
            try:
                traces.append(self.trace(side := waiting.pop(0)))
            except Fork as fork:
                waiting += [replace(side, symbols=symbols) for symbols in fork.sides]
                if len(waiting) + len(traces) > MOST_SIDES:
                    raise
            except NeedsPositive:
                return self._on_each_side(replace(setting, lipschitz_is_positive=True))
        return [trace for trace in traces if trace.recursion.problem.may_exist(trace.recursion.symbols)]

    def _follow_branches(self, trace: Trace) -> None:
        """Where the code reads a norm, trace it with that norm zero too. The theorem must cover that step."""
        count, norms = trace.setting.blocks, [*filter(is_norm, trace.recursion.symbols_read()), *trace.branches]
        for zero in sets_of_blocks(count):
            if not any(vanishes(name, zero, count) for name in norms):
                continue
            try:
                sides = self._on_each_side(replace(trace.setting, zero=zero))
            except (Undefined, ValueError):  # The second, if a parameter's range is then empty.
                continue
            complaints = [complaint for name, complaint in trace.branches.items() if vanishes(name, zero, count)]
            for there in sides:
                if complaints:
                    if (bounds := bounds_that_match(trace.recursion, there.recursion, zero)) is None:
                        raise complaints[0]
                    trace.bounds_at_zero[zero] = bounds
                elif loses_a_summand(trace.recursion, there.recursion, zero):
                    raise Untraceable("a step size is zero where a matrix is zero (write `norm or 1.0` for that norm)")
                trace.asked |= there.asked

    def trace(self, setting: Setting) -> Trace:
        try:
            with recording(Tape(setting.symbols.changed({}), has_constraints=bool(setting.senses))) as tape:
                return self._recorded(setting, tape)
        except (Untraceable, NeedsPositive):
            raise
        except Exception as error:
            frames = [pair for pair in traceback.walk_tb(error.__traceback__) if TRACED_CODE in pair[0].f_globals]
            if not frames:
                raise
            frame, line = frames[-1]
            if dis.opname[frame.f_code.co_code[frame.f_lasti]] == "RAISE_VARARGS":
                raise located(f"it raises {type(error).__name__}", frame.f_code.co_filename, line, Undefined) from error
            if isinstance(error, ZeroDivisionError):
                raise located("a division by zero", frame.f_code.co_filename, line, Undefined) from error
            what = f"an operation or an argument that the tracer does not know ({type(error).__name__})"
            raise located(what, frame.f_code.co_filename, line) from error

    def _recorded(self, setting: Setting, tape: Tape) -> Trace:
        problem = TracedProblem(setting) if setting.senses else TracedInclusion(setting)
        sandbox, parameters = Sandbox(Library(setting)), Parameters(setting, self.reading)
        values = self.declare(sandbox, problem, parameters)
        real = with_parameters(self.method, values)
        if not hasattr(real, "step"):
            raise Untraceable("it has no step, and `predict` with `matrices` is not traced")
        method = sandbox.convert(real, "the method")
        parts = [tuple(range(1, setting.blocks + 1)), (ROWS,)] if setting.senses else [(ROWS,)]  # x, and perhaps λ.
        point = [TracedVector.of(named(OMEGA, spaces), spaces).frozen() for spaces in parts]
        generator = Generator()
        first = method.start(problem, *point, generator) if takes_state(real) else None
        if takes_state(real) and not isinstance(first, dict):
            raise MethodError("start() must return a dict as the state")

        def step(state: Any) -> tuple[Vector, Any]:
            answer = method.step(problem, *point, *([] if first is None else [state]))
            new, after = _returned(answer, len(point), has_state=first is not None)
            return Vector.total(vector_of(*pair).whole() for pair in zip(new, parts, strict=True)), after

        state, calls, branches, counter = Stepper(step, first, generator).stepped()
        following, metric = mean_of(branches), None
        memory = {name: spaces for name, spaces in state.memory.items() if name in following}
        if self.with_metric and hasattr(real, "metric"):
            spaces = tuple(range(setting.blocks + 1))  # With terms: x, and then the dual variables.
            metric = matrix_of(method.metric(problem), sum(parts, ()) if setting.senses else spaces).whole()
        problems = problems_traced(setting) if setting.senses else inclusions_traced(setting)
        problems.full_column_rank = problems.has_constraints and self.accepts.full_column_rank
        recursion = Recursion(tape.symbols, problems, memory, calls, following, counter=counter)
        recursion.branches = tuple(branches) if len(branches) > 1 else ()
        labels = parameters.labels | state.labels | labels_of(setting)
        read, given = sandbox.attributes_read, (parameters.declared, parameters.passed)
        # A worst case is taken over every state, and a schedule's theorem has a start of its own.
        if memory and not (self.with_metric or counter):
            recursion, removed = without_dependent_memory(recursion, state.following(first))
            read = read | {labels[name]: [in_words(value, labels)] for name, value in removed.items()}
        if counter:
            at_the_start = {OMEGA: named(OMEGA, problems.omega_spaces)} | state.following(first)
            recursion.start = {name: at_the_start[name] for name in recursion.state}
        return Trace(recursion, setting, values, labels, read, state, tape.asked, metric, *given, tape.branches)


def _returned(answer: Any, count: int, has_state: bool) -> tuple[Sequence[Any], Any]:
    """The `count` vectors of the new point, and the state."""
    wanted = [*LABELS[:count], *(["state"] if has_state else [])]
    values = [answer] if len(wanted) == 1 else answer
    if not (isinstance(values, tuple | list) and len(values) == len(wanted)):
        raise Untraceable(f"the step does not return ({', '.join(wanted)})")
    return values[:count], values[count] if has_state else None
