"""The sizes that errors are judged by: above all |A||v|, the terms of each sum in Av. One pass gives both."""

from ..runtime.compiling import Table, Vector, kernel, vectorized
from ..runtime.declaring import declare
from ..runtime.vectors import fill
from .products import Compressed


@vectorized
@declare(reads="lines[n, m], v[m]", writes="values[n], terms[n]")
def dense_dot_sums(lines: Table, v: Vector, values: Vector, terms: Vector) -> None:
    """Two lines at a time keep more of memory in flight. An odd one out is its own partner."""
    for j in range(0, values.size, 2):
        k = min(j + 1, values.size - 1)
        first, second = lines[j], lines[k]
        first_value = first_terms = second_value = second_terms = 0.0
        for i in range(v.size):
            one, other = first[i] * v[i], second[i] * v[i]
            first_value += one
            first_terms += abs(one)
            second_value += other
            second_terms += abs(other)
        values[j], terms[j], values[k], terms[k] = first_value, first_terms, second_value, second_terms


@vectorized
@declare(reads="lines[n, m], v[n]", writes="values[m], terms[m]")
def dense_combination_sums(lines: Table, v: Vector, values: Vector, terms: Vector) -> None:
    """The lines with a weight go in pairs, which halves the stores."""
    fill(0.0, values)
    fill(0.0, terms)
    waiting = -1
    for j in range(v.size):
        if v[j] != 0 and waiting < 0:
            waiting = j
        elif v[j] != 0:
            _add_two(lines[waiting], v[waiting], lines[j], v[j], values, terms)
            waiting = -1
    if waiting >= 0:
        _add_two(lines[waiting], v[waiting], lines[waiting], 0.0, values, terms)


@vectorized
def _add_two(
    first: Vector, first_weight: float, second: Vector, second_weight: float, values: Vector, terms: Vector
) -> None:
    for i in range(values.size):
        one, other = first[i] * first_weight, second[i] * second_weight
        values[i] += one + other
        terms[i] += abs(one) + abs(other)


@kernel
@declare(reads="lines[n, m], v[m]", writes="values[n], terms[n]")
def sparse_dot_sums(lines: Compressed, v: Vector, values: Vector, terms: Vector) -> None:
    for j in range(values.size):
        value, size = 0.0, 0.0
        for k in range(lines.starts[j], lines.starts[j + 1]):
            term = lines.values[k] * v[lines.indices[k]]
            value += term
            size += abs(term)
        values[j], terms[j] = value, size


@kernel
@declare(reads="lines[n, m], v[n]", writes="values[m], terms[m]")
def sparse_combination_sums(lines: Compressed, v: Vector, values: Vector, terms: Vector) -> None:
    fill(0.0, values)
    fill(0.0, terms)
    for j in range(v.size):
        if v[j] != 0:
            for k in range(lines.starts[j], lines.starts[j + 1]):
                term = lines.values[k] * v[j]
                values[lines.indices[k]] += term
                terms[lines.indices[k]] += abs(term)


@kernel
def _halves(value: float) -> tuple[float, float]:
    """Veltkamp's split into two numbers of 26 bits, whose products are exact."""
    lifted = (2.0**27 + 1) * value
    high = lifted - (lifted - value)
    return high, value - high


@kernel
@declare(reads="lines[n, m], v[m]", writes="values[n]")
def compensated_dots(lines: Compressed, v: Vector, values: Vector) -> None:
    """As if in twice the precision: the error of each product and each sum is kept (Ogita, Rump and Oishi's Dot2)."""
    for j in range(values.size):
        total, lost = 0.0, 0.0
        for k in range(lines.starts[j], lines.starts[j + 1]):
            a, b = lines.values[k], v[lines.indices[k]]
            (a_high, a_low), (b_high, b_low) = _halves(a), _halves(b)
            term = a * b
            lost += ((a_high * b_high - term) + a_high * b_low + a_low * b_high) + a_low * b_low
            new_total = total + term
            added = new_total - total
            lost += (total - (new_total - added)) + (term - added)
            total = new_total
        values[j] = total + lost


@kernel
@declare(reads="values[n]", writes="ends[2]")
def widen_range(values: Vector, floor: float, ceiling: float, ends: Vector) -> None:
    """Let `ends`, a least and a largest, take in the magnitudes that lie strictly between `floor` and `ceiling`."""
    least, most = ends[0], ends[1]
    for value in values:
        if floor < abs(value) < ceiling:
            least, most = min(least, abs(value)), max(most, abs(value))
    ends[0], ends[1] = least, most
