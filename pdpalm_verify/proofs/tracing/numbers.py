"""Stand-ins for numbers: exact scalars, sizes, and numbers that change from step to step."""

import functools
import math
import operator
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import Any, NoReturn

import numpy as np

from ..algebra.ranges import is_norm
from ..algebra.scalars import ONE, Scalar, exact, factors, polynomial, polynomials
from .forks import ON_THE_COUNTER, fork_on
from .tape import Changes, DependsOnTheStep, NeedsPositive, Traced, Undefined, Unknown, current, refusal, refuse

PLAIN_NUMBERS = (int, float, Fraction, np.integer, np.floating)


def scalar_of(value: Any) -> Scalar:
    if isinstance(value, Number):
        return value.scalar
    if isinstance(value, Traced):
        value.refuse_use("{} where one number is needed")
    if not isinstance(value, (*PLAIN_NUMBERS, np.bool_)):
        refuse(f"a {type(value).__name__} where one number is needed")
    if not math.isfinite(value):
        refuse("an infinite number")
    if isinstance(value, float | np.floating):
        return exact(float(value))
    return value if isinstance(value, Fraction) else Fraction(int(value))


def is_number(value: Any) -> bool:
    return isinstance(value, (Number, *PLAIN_NUMBERS))


def sign(scalar: Scalar) -> int:
    """The same on every problem whose norms and Lipschitz constants are as positive as their symbols."""
    if not scalar:
        return 0
    if current().symbols.is_positive(scalar):
        return 1
    if current().symbols.is_positive(-scalar):
        return -1
    if current().symbols.changes(scalar):
        raise refusal(ON_THE_COUNTER, DependsOnTheStep)
    refuse("a branch on a number that depends on the problem. Write `min` or `max`, or give the constant a number")


def _sign_for_a_branch(scalar: Scalar) -> int:
    """A real problem's norm or Lipschitz constant may be zero, and then the code may take the other way."""
    found, tape = sign(scalar), current()
    if not found:
        return found
    numerator = polynomial(polynomials(scalar)[0])
    for stems in ("L", "LNF"):
        names = [name for name, bounds in tape.symbols.of.items() if name[0] in stems and not bounds.low]
        names = [name for name in names if is_norm(name) or tape.has_constraints]  # A term's constant is positive.
        with_zeros = tape.symbols.changed({name: tape.symbols.of[name]._replace(includes_low=True) for name in names})
        if with_zeros.is_positive(numerator) or with_zeros.is_positive(-numerator):
            continue
        if stems == "L":
            refuse("a branch on whether a Lipschitz constant is zero")
        for name in filter(is_norm, names):
            tape.branches.setdefault(name, refusal("a branch that gives another step where a block of A is zero"))
    return found


def extreme(choose: Callable[..., Any]) -> Callable[..., Any]:
    """`min` or `max`. Where a zero norm makes two numbers equal, it does not matter which is taken."""

    def chosen(*values: Any, **options: Any) -> Any:
        if options:
            return choose(*values, **options)
        order = functools.cmp_to_key(lambda a, b: _order(scalar_of(a) - scalar_of(b)))
        return choose(*values, key=order)

    return chosen


def _order(difference: Scalar) -> int:
    for direction in (1, -1):
        if difference and current().symbols.is_nonnegative(direction * difference):
            return direction
    if difference:
        fork_on(difference)
    return 0


def _require_a_sign(scalar: Scalar, signs: tuple[int, ...], what: str) -> None:
    symbols = current().symbols
    if not any(symbols.is_positive(sign * scalar) for sign in signs):
        if any(name.startswith("L") and bounds.includes_low and not bounds.low for name, bounds in symbols.of.items()):
            raise NeedsPositive
        refuse(what)


def reciprocal(scalar: Scalar) -> Scalar:
    if not scalar:
        raise refusal("a division by zero", Undefined)
    advice = "If it is a modulus, assume it with `strongly_convex=True` or `classes=[Convex(modulus=True), …]`"
    advice = "It must evidently keep one sign in all steps" if current().symbols.changes(scalar) else advice
    _require_a_sign(scalar, (1, -1), f"a division by a number that may be zero. {advice}")
    return 1 / scalar


def power(base: Scalar, exponent: Scalar) -> Scalar:
    """A root of a constant is taken in floating point, as the code takes it. A square root may become a symbol."""
    if not isinstance(exponent, Fraction):
        refuse("a power that depends on the problem")
    if exponent < 0:
        base, exponent = reciprocal(base), -exponent
    if exponent.denominator == 1:
        return base**exponent.numerator
    constant, symbolic = factors(base)
    outside: Scalar = ONE
    inside = base
    for factor, times in symbolic:
        if (times * exponent).denominator == 1 and current().symbols.is_positive(factor):
            outside, inside = outside * factor ** int(times * exponent), inside / factor**times
    if isinstance(inside, Fraction):
        if constant < 0:
            refuse("a root of a negative number")
        return exact(float(constant) ** float(exponent)) * outside
    if exponent.denominator != 2:
        refuse("a root, other than the square root, of a number that depends on the problem or on a parameter's range")
    _require_a_sign(inside, (1,), "a root of a number that may not be positive")
    return outside * current().symbols.root(inside) ** exponent.numerator


def _arithmetic(operation: Callable[[Any, Any], Scalar]) -> tuple[Any, Any]:
    def forward(self: "Number", other: Any) -> Any:
        return Number(operation(self.scalar, scalar_of(other))) if is_number(other) else NotImplemented

    def reflected(self: "Number", other: Any) -> Any:
        return Number(operation(scalar_of(other), self.scalar))

    return forward, reflected


def _comparison(relation: Callable[[int, int], bool]) -> Any:
    def compare(self: "Number", other: Any) -> Any:
        if not is_number(other):
            return NotImplemented
        difference = self.scalar - scalar_of(other)
        if relation(0, 0) == relation(1, 0) and current().symbols.is_nonnegative(difference):
            return relation(0, 0)
        return relation(_sign_for_a_branch(difference), 0)

    return compare


class Number(Traced):
    """Exact, so that 1/τ is the reciprocal of τ."""

    noun = "a number"

    def __init__(self, scalar: Scalar) -> None:
        self.scalar = scalar

    __add__, __radd__ = _arithmetic(operator.add)
    __sub__, __rsub__ = _arithmetic(operator.sub)
    __mul__, __rmul__ = _arithmetic(operator.mul)
    __truediv__, __rtruediv__ = _arithmetic(lambda above, below: above * reciprocal(below))
    __pow__, __rpow__ = _arithmetic(power)
    __eq__, __ne__ = _comparison(operator.eq), _comparison(operator.ne)
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)

    def __neg__(self) -> "Number":
        return Number(-self.scalar)

    def __pos__(self) -> "Number":
        return self

    def __abs__(self) -> "Number":
        return self if _order(self.scalar) >= 0 else -self

    def __bool__(self) -> bool:
        return _sign_for_a_branch(self.scalar) != 0

    def __hash__(self) -> int:
        if not isinstance(self.scalar, Fraction):
            refuse("a lookup by a number that depends on the problem")
        return hash(self.scalar)


class Infinite(Unknown):
    """It can only be the end of a parameter's range."""

    def __init__(self, sign: int) -> None:
        super().__init__("an infinite number (use None for no bound)")
        self.sign = sign


class Varying(Unknown):
    """A number in the state that the step changes. It may be counted up, but only a formula for it can be used."""

    def _follow(self, other: Any = 0) -> Any:
        return self if is_number(other) or isinstance(other, Varying) else NotImplemented

    def refuse_use(self, use: str) -> NoReturn:
        raise refusal(self._reason, Changes)

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = _follow
    __pow__ = __rpow__ = __neg__ = _follow


class FewNumbers(Unknown):
    """A short array with one number for each block or term, such as their probabilities. It is no vector."""

    def __init__(self, numbers: Iterable[Any], reason: str) -> None:
        super().__init__(reason)
        self._numbers = tuple(Number(scalar_of(number)) for number in numbers)

    def __len__(self) -> int:
        return len(self._numbers)

    def __iter__(self) -> Iterator[Number]:
        return iter(self._numbers)

    def __getitem__(self, index: Any) -> Number:
        return self._numbers[index] if type(index) in (int, np.int64) else self.refuse_use("")

    def sum(self) -> Any:
        return sum(self._numbers)

    def __mul__(self, other: Any) -> "FewNumbers":
        return FewNumbers((x * other for x in self), self._reason) if is_number(other) else self.refuse_use("")

    def __truediv__(self, other: Any) -> "FewNumbers":
        return FewNumbers((x / other for x in self), self._reason) if is_number(other) else self.refuse_use("")

    __rmul__ = __mul__


class Size(Traced):
    """The length of these spaces, end to end. It shapes arrays, and has no value."""

    noun = "a size"

    def __init__(self, spaces: tuple[int, ...]) -> None:
        self.spaces = spaces

    def __add__(self, other: Any) -> "Size":
        return Size(self.spaces + spaces_of(other))

    def __radd__(self, other: Any) -> "Size":
        return Size(spaces_of(other) + self.spaces)

    def __eq__(self, other: object) -> bool:
        if not (isinstance(other, Size) and sorted(other.spaces) == sorted(self.spaces)):
            refuse("a branch on a size")
        return True


def spaces_of(size: Any) -> tuple[int, ...]:
    if isinstance(size, Size):
        return size.spaces
    if type(size) is not int or size != 0:
        refuse("a size or an index that is not made of the problem's own sizes")
    return ()
