"""A fill-reducing order for sparse LDLᵀ: approximate minimum degree, with a limit on the work.

SciPy offers orderings only as part of a factorization, whose cost cannot be known or bounded beforehand.
An eliminated node becomes an "element": the clique of its remaining neighbours.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.compiling import Indices, kernel
from ..runtime.declaring import declare

NONE = -1


@declare(
    reads="starts[n + 1]",
    writes="lists[starts[-1]:], pool[:], lengths[n:], elements[n:], pool_starts[n:], sizes[n:], degrees[n:], "
    "first[n + 1:], after[n:], before[n:], marks[n:], outside[n:]",
)
class Graph(NamedTuple):
    """A node's list holds its elements, then its neighbours. An element's members lie in `pool`."""

    starts: Indices
    lists: Indices
    pool: Indices
    lengths: Indices
    elements: Indices  # How many of a node's list are elements.
    pool_starts: Indices
    sizes: Indices  # Of an element; 0 once another has absorbed it.
    degrees: Indices  # NONE once a node is eliminated.
    first: Indices  # For each degree, a linked list of nodes.
    after: Indices
    before: Indices
    marks: Indices
    outside: Indices  # How many of an element's members are not in the newest element.


@kernel
def _link(graph: Graph, node: int, degree: int) -> None:
    graph.degrees[node], graph.after[node], graph.before[node] = degree, graph.first[degree], NONE
    if graph.first[degree] != NONE:
        graph.before[graph.first[degree]] = node
    graph.first[degree] = node


@kernel
def _unlink(graph: Graph, node: int) -> None:
    if graph.before[node] == NONE:
        graph.first[graph.degrees[node]] = graph.after[node]
    else:
        graph.after[graph.before[node]] = graph.after[node]
    if graph.after[node] != NONE:
        graph.before[graph.after[node]] = graph.before[node]


@kernel
def _form_element(graph: Graph, pivot: int, start: int) -> int:
    """Gather the pivot's neighbours and its elements' members, and mark them. Returns their number."""
    end = start
    graph.marks[pivot] = pivot
    for k in range(graph.lengths[pivot]):
        place = graph.starts[pivot] + k
        item, members = graph.lists[place], graph.lists[place : place + 1]
        if k < graph.elements[pivot]:
            members = graph.pool[graph.pool_starts[item] : graph.pool_starts[item] + graph.sizes[item]]
            graph.sizes[item] = 0
        for node in members:
            if graph.marks[node] != pivot and graph.degrees[node] != NONE:
                graph.marks[node], graph.pool[end] = pivot, node
                end += 1
    graph.pool_starts[pivot], graph.sizes[pivot] = start, end - start
    return end - start


@kernel
def _prune(graph: Graph, node: int, pivot: int) -> int:
    """Drop from a member's list what the new element covers. Returns its reach beyond that element."""
    own = graph.lists[graph.starts[node] : graph.starts[node + 1]]
    kept = reach = 0
    for k in range(graph.elements[node]):
        if graph.sizes[own[k]] > 0 and graph.outside[own[k]] > 0:
            reach += graph.outside[own[k]]
            own[kept] = own[k]
            kept += 1
        else:
            graph.sizes[own[k]] = 0
    elements = kept
    for k in range(graph.elements[node], graph.lengths[node]):
        if graph.marks[own[k]] != pivot:
            own[kept] = own[k]
            kept += 1
    # The pivot, or an element it absorbed, has left the list, so there is room.
    own[kept] = own[elements]
    own[elements] = pivot
    graph.elements[node], graph.lengths[node] = elements + 1, kept + 1
    return reach + kept - elements


@kernel
@declare(writes="order[n]", needs="0 <= fixed <= n")
def minimum_degree(graph: Graph, most_work: float, effort: float, fixed: int, order: Indices) -> float:
    """Complete `order` after its first `fixed` nodes. Returns the factorization's work.

    Gives up with infinity once that exceeds `most_work`, or after reading `effort` list entries.
    """
    count = order.size
    for node in range(count):
        graph.lengths[node] = graph.starts[node + 1] - graph.starts[node]
        _link(graph, node, graph.lengths[node])
    least = used = 0
    work = 0.0
    for done in range(count):
        while graph.first[least] == NONE:
            least += 1
        pivot = order[done] = order[done] if done < fixed else graph.first[least]
        _unlink(graph, pivot)
        graph.degrees[pivot] = NONE
        if used + count > graph.pool.size:
            return np.inf
        size = _form_element(graph, pivot, used)
        members = graph.pool[used : used + size]
        used += size
        work += size * size
        # The members are a clique, which will cost a third of size³ however it is eliminated.
        if work + float(size) ** 3 / 3 > most_work or effort < 0:
            return np.inf
        if size == count - done - 1 and done >= fixed:
            for k in range(size):
                order[done + 1 + k] = members[k]
            return work + float(size) ** 3 / 3
        for node in members:
            effort -= graph.lengths[node]
            for element in graph.lists[graph.starts[node] : graph.starts[node] + graph.elements[node]]:
                if graph.marks[element] != pivot:
                    graph.marks[element], graph.outside[element] = pivot, graph.sizes[element]
                graph.outside[element] -= 1
        for node in members:
            degree = min(_prune(graph, node, pivot), graph.degrees[node]) + size - 1
            _unlink(graph, node)
            _link(graph, node, min(degree, count - done - 2))
            least = min(least, graph.degrees[node])
    return work
