"""The first state of a schedule: which of its parts are free, and how the others follow from those."""

from dataclasses import replace

from ..algebra.elimination import Span
from ..algebra.vectors import Combination, Term, Vector, named, single
from ..recursion import Recursion
from ..search.rest import Solution, with_images
from ..theorem import NoCertificate


def with_a_centered_start(recursion: Recursion, rest: dict[str, Vector]) -> Recursion:
    """A relation that `start` makes is kept only if it holds at rest too, since a proof is about the differences.

    So a dual variable that starts at 0 is free, and an anchor that also starts at 0 is equal to it.
    """
    assert recursion.start
    if any(recursion.symbols.changes(c) for vector in rest.values() for c in vector.values()):
        raise NoCertificate("at a solution, a vector of its state would go on changing. Keep a mean in place of a sum")
    solution, span = Solution(recursion.problem), Span(recursion.symbols.has_a_sign)
    first, at_rest = recursion.start | {"b": solution.b}, rest | {"b": solution.b}

    def values(term: Term) -> Combination[tuple[int, Term]]:
        both = single(term).substituted(first), solution.reduced(single(term).substituted(at_rest))
        return Combination({(j, key): c for j, vector in enumerate(both) for key, c in vector.items()})

    start, images = dict.fromkeys(recursion.state, Vector()), with_images(solution.b, recursion.problem, longest=1)
    for name, spaces in recursion.state.items():
        for atom in named(name, spaces):
            for image in images:
                span.add(image, values(image))
            known = span.express(values(atom)) if name in recursion.memory else None
            images = with_images([atom], recursion.problem, longest=2) if known is None else []
            start[name] = start[name] + (single(atom) if known is None else Vector(known))
    return replace(recursion, start=start)
