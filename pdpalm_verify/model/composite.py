"""A sum of functions of x or of Kx, written as blocks: each Kx becomes a block z, and the rows say Kx − z = 0."""

import contextlib
import re
from typing import Any, NamedTuple

import numpy as np

from ..functions import Box, Domain, Function, Zero
from ..functions.base import Curved, Separable, is_pyproximal
from ..linalg.matrices import Diagonal, Matrix
from ..linalg.reading import as_matrix
from ..linalg.structured import on_top, zeros
from .block import Block
from .problem import Problem


class _Summand(NamedTuple):
    name: str  # As an error calls it.
    function: Any  # Or a set.
    K: Matrix | None


def composite(*terms: Any, domain: Domain | None = None) -> Problem:
    """min Σ fⱼ(Kⱼx) over x in `domain`. The first block is x.

    The other blocks hold each Kⱼx, in the order of the terms. One function of x itself shares x's block: the first
    that has an exact prox over the domain. Any other gets a copy of x, as if its K were the identity.

    The `x0` of a solve has every block: to start from x, give the list of x and each Kⱼx.

    Parameters
    ----------
    *terms : a function of x, or a pair (function, K)
        K is an array, a sparse matrix or an operator. A set in place of the function keeps x or Kx in that set.
    domain : a set, optional
        The x that is returned lies in it exactly. A set among the terms is met to the solver's tolerance.
    """
    if not terms:
        raise ValueError("terms is empty; give a function, or a pair (function, K), for each summand")
    if not (domain is None or isinstance(domain, Domain) or is_pyproximal(domain)):
        raise TypeError(f"domain must be a set such as fn.Box(0, 1), not {type(domain).__name__}")
    summands = [_summand(term, f"terms[{j}]") for j, term in enumerate(terms)]
    size = _size_of_x(summands, domain)
    own = _sharing_the_block_of_x(summands, domain, size)
    others = [summand for summand in summands if summand is not own]
    maps = [Diagonal(np.ones(size)) if summand.K is None else summand.K for summand in others]
    heights = [K.shape[0] for K in maps]
    blocks = [_block(own, on_top(maps) if maps else zeros(0, size), domain)]
    for j, summand in enumerate(others):
        parts = [Diagonal(-np.ones(m)) if i == j else zeros(m, heights[j]) for i, m in enumerate(heights)]
        blocks.append(_block(summand, on_top(parts)))
    return Problem(blocks, np.zeros(sum(heights)))


def _is_a_function_or_a_set(value: Any) -> bool:
    return isinstance(value, Function | Domain) or is_pyproximal(value)


def _is_a_term(value: Any) -> bool:
    """Or meant as one."""
    first = value[0] if isinstance(value, tuple | list) and value else value
    return _is_a_function_or_a_set(first)


def _summand(term: Any, name: str) -> _Summand:
    if _is_a_function_or_a_set(term):
        return _Summand(name, term, None)
    is_a_pair = isinstance(term, tuple | list) and len(term) == 2 and _is_a_function_or_a_set(term[0])
    if not is_a_pair or _is_a_term(term[1]):
        raise TypeError(
            f"{name} must be a function such as fn.L1(), or a pair (function, K) in that order. "
            "Give each term as an argument of its own"
        )
    K = as_matrix(term[1], f"K in {name}")
    if 0 in K.shape:
        raise ValueError(f"K in {name} has shape {K.shape}, but needs a row and a column")
    return _Summand(name, term[0], K)


def _size_of_x(summands: list[_Summand], domain: Any) -> int:
    columns = {summand.name: summand.K.shape[1] for summand in summands if summand.K is not None}
    if len(set(columns.values())) > 1:
        found = ", ".join(f"{count} in {name}" for name, count in columns.items())
        raise ValueError(f"each K must have one column for each entry of x, but they have {found}")
    sizes = [*columns.values(), *map(_size_shown_by, [*(summand.function for summand in summands), domain])]
    if not any(sizes):
        raise ValueError("the size of x cannot be read from these terms. Write one as (function, op.identity(n))")
    return next(filter(None, sizes))


def _size_shown_by(function: Any) -> int:
    """By a Hessian, or by a parameter with one number for each coordinate. Otherwise 0."""
    if isinstance(function, Function) and function.hessian is not None:
        return function.hessian.shape[0]
    if isinstance(function, Separable | Curved | Box):
        return max((np.size(value) for value in function.arguments().values() if np.ndim(value) == 1), default=0)
    return 0


def _sharing_the_block_of_x(summands: list[_Summand], domain: Any, size: int) -> _Summand:
    """One that is refused for another reason than the domain is refused again, by name, in a block of its own."""
    for summand in summands:
        if summand.K is None and not isinstance(summand.function, Domain):
            if domain is None:
                return summand
            with contextlib.suppress(ValueError):
                Block(summand.function, zeros(0, size), domain)
                return summand
    return _Summand("domain", Zero(), None)


def _block(summand: _Summand, A: Matrix, domain: Any = None) -> Block:
    is_a_set = isinstance(summand.function, Domain)
    try:
        return Block(Zero(), A, summand.function) if is_a_set else Block(summand.function, A, domain)
    except ValueError as error:
        argument = "x" if summand.K is None else "Kx"
        cause = re.sub(r", but A has \d+ columns", "", str(error))  # The caller gave no A.
        raise ValueError(f"{summand.name} cannot take the {A.shape[1]} entries of {argument}: {cause}") from None
