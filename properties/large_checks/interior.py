"""All that concerns the interior-point method: its ordering, its LDLᵀ, its linear systems and when it starts."""

from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import scipy.sparse as sp

from pdpalm_kernels.linalg import gram, ldl, ordering
from pdpalm_kernels.runtime.compiling import Indices
from pdpalm_kernels.runtime.routines import bind, run
from pdpalm_verify import functions as fn
from pdpalm_verify.automatic import costs
from pdpalm_verify.automatic.interior import newton, steps
from pdpalm_verify.automatic.regression.columns import SHARED_GRAM
from pdpalm_verify.automatic.scaling.equilibration import LARGE_DENSE
from pdpalm_verify.automatic.stages.halpern_steps import FIRST_TEST
from pdpalm_verify.linalg.factoring import minimum_degree_order
from pdpalm_verify.linalg.matrices import compressed
from pdpalm_verify.paper.large import optima
from pdpalm_verify.paper.large.bench import LANES
from pdpalm_verify.paper.large.check import Check
from pdpalm_verify.paper.large.ledger import rounding
from pdpalm_verify.paper.large.planted import Planted, piece, quadratic
from pdpalm_verify.paper.mutants.mutant import LargeMutant

from .bench import Bench
from .factorizations import SOLVE_SUMS
from .schedule import require_stages

DRAWS = 6  # For a path that most draws take, but not all.
AMPLE_BUDGET = 1e11  # 100 s, in the units of costs.py.


class Replay(NamedTuple):
    greedy: bool  # Whether each free pivot had the least approximate degree.
    work: float
    peak: float  # The most that the work so far and the newest clique's cost added up to.
    effort: int  # List entries read.
    fill: int  # Before the last element.


def _replay(graph: Any, order: Indices, fixed: int) -> Replay:
    """Amestoy, Davis and Duff's quotient graph and degree bound, along a given order."""
    n = order.size
    neighbours = [set(row.tolist()) for row in np.split(graph.indices, graph.indptr[1:-1])]
    elements: list[set[int]] = [set() for _ in range(n)]
    members: dict[int, set[int]] = {}
    degrees = np.diff(graph.indptr).astype(float)
    greedy, work, peak, effort, fill = True, 0.0, 0.0, 0, 0
    for done, pivot in enumerate(order.tolist()):
        greedy &= done < fixed or degrees[pivot] == degrees.min()
        degrees[pivot] = np.inf
        clique = neighbours[pivot].union(*(members[element] for element in elements[pivot])) - {pivot}
        size, members[pivot] = len(clique), clique
        work += size**2
        peak = max(peak, work + size**3 / 3)
        if size == n - done - 1 and done >= fixed:
            return Replay(greedy, work + size**3 / 3, peak, effort, fill)
        fill += size
        for node in clique:
            effort += len(neighbours[node]) + len(elements[node])
            outside = {element: len(members[element] - clique) for element in elements[node] - elements[pivot]}
            elements[node] = {element for element, count in outside.items() if count} | {pivot}
            neighbours[node] -= clique | {pivot}
            reach = len(neighbours[node]) + sum(outside.values())
            degrees[node] = min(min(reach, degrees[node]) + size - 1, n - done - 2)
    return Replay(greedy, work, peak, effort, fill)


def _check_order(bench: Bench, graph: Any, fixed: int) -> None:
    n = graph.shape[0]
    first = bench.random.permutation(n)[:fixed]

    def ordered(room: int = n * n, most_work: float = np.inf, effort: float = np.inf) -> tuple[Indices, float]:
        return minimum_degree_order(graph, np.zeros(room, dtype=np.int32), first, most_work, effort)

    order, work = ordered()
    bench.equal("the order is a permutation", np.sort(order), np.arange(n))
    bench.equal("the order starts as it was told", order[:fixed], first)
    plain = _replay(graph, order, fixed)
    bench.require("each pivot has the least degree", plain.greedy)
    bench.close("the work", work, plain.work, rounding(n, plain.work))
    if fixed < n - 1 and plain.effort:  # A clique is ordered before any list is read.
        enough = ordered(plain.fill + n, plain.peak, plain.effort)
        bench.equal("limits that suffice change nothing", enough[0], order)
        bench.equal("nor the work", enough[1], work)
        short = ordered(room=plain.fill + n - 1), ordered(most_work=plain.peak - 0.25), ordered(effort=plain.effort - 1)
        bench.equal("each limit ends the search", [work for _, work in short], [np.inf] * 3)


def minimum_degree(bench: Bench) -> None:
    """Minimum-degree orders of a mesh and a random graph, and their limits"""
    path = sp.eye_array(24, k=1)
    small = [sp.triu(bench.sparse(n, n, 4), 1) for n in range(12, 40, 3)]  # Their last pivots are much of the order.
    small.append(sp.triu(np.ones((9, 9)), 1))
    for edges in (sp.kronsum(path, path), sp.triu(bench.sparse(300, 300, 4), 1), *small):
        graph = sp.csr_array((edges + edges.T) != 0)
        for fixed in (0, graph.shape[0] // 8, graph.shape[0] - 1, graph.shape[0]):
            _check_order(bench, graph, fixed)


def _plain_pattern(below: Any) -> np.ndarray:
    """Eliminating a column joins its rows to the first of them."""
    pattern = below.toarray() != 0
    for column in pattern.T:
        if (rows := np.flatnonzero(column)).size:
            pattern[rows[1:], rows[0]] = True
    return np.asarray(pattern)


def _analysed(bench: Bench, K: Any, order: Indices) -> tuple[ldl.Factor, Any]:
    """A factor whose pattern the kernel has traced, and the array that will hold L's strict lower triangle."""
    n = order.size
    below = sp.csr_array(sp.tril(sp.csr_array(K)[order][:, order], -1))
    below = sp.csr_array((below.data, below.indices.astype(np.int32), below.indptr.astype(np.int32)), (n, n))
    pattern = _plain_pattern(below)
    fill = int(pattern.sum())
    parents, marks, counts, ends = np.full((4, n), n // 2)
    listed = np.full(fill + 1, -1, dtype=np.int32)
    for room in (0, fill):
        total = run(ldl.trace_rows, compressed(below), parents, marks, counts, ends, listed[:room])
        bench.require("the fill is counted, and listed within its room", total == fill and listed[room] == -1)
    bench.equal("L's column counts", counts, pattern.sum(axis=0))
    traced = sp.csr_array((np.ones(fill, dtype=bool), listed[:fill], np.append(0, ends)), (n, n))
    bench.equal("L's pattern", traced.toarray(), pattern)

    L = sp.csc_array(pattern, dtype=float)
    rows, columns = compressed(L.tocsr()), compressed(L)
    work = np.zeros_like(columns.starts), bench.blank(n), order.astype(np.uint32), bench.blank(n)
    return ldl.Factor(compressed(below), rows.starts, rows.indices, columns, *work), L


def _check_ldl(bench: Bench, A: Any, order: Indices) -> Any:
    """Of [[D, Aᵀ], [A, −E]]. Returns L's strict lower triangle."""
    m, n = A.shape
    diagonal = bench.positive(n + m) * np.repeat([1.0, -1.0], [n, m])
    K = sp.block_array([[None, A.T], [A, None]]) + sp.diags_array(diagonal)
    factor, strict = _analysed(bench, K, order)
    for values in (2 * diagonal, diagonal):  # Nothing of one factorization may stay for the next.
        bind(ldl.factorize, factor)(values, values)
    L = strict.toarray() + np.eye(n + m)
    terms = abs(L * factor.pivots) @ abs(L).T
    bench.close("LDLᵀ", L * factor.pivots @ L.T, K.toarray()[np.ix_(order, order)], rounding(n + m, terms))
    rhs, out = bench.normal(n + m), bench.blank(n + m)
    bind(ldl.solve, factor)(rhs, out)
    bench.close("the solve", (K @ out)[order], rhs[order], rounding(SOLVE_SUMS * (n + m), terms @ abs(out[order])))
    return strict


def sparse_ldl(bench: Bench) -> None:
    """LDLᵀ of quasi-definite matrices, with scattered and consecutive columns"""
    m, n = 250, 450
    A = sp.csc_array(bench.sparse(m, n, 3) + sp.eye_array(m, n))  # An empty row would leave a gap in every long column.
    order = np.append(bench.random.permutation(n), n + bench.random.permutation(m))
    order[n - 30 : n + 30] = bench.random.permutation(order[n - 30 : n + 30])  # Pivots of both signs mingle.
    strict = _check_ldl(bench, A, order)
    spans = [np.ptp(rows) + 1 - rows.size for rows in np.split(strict.indices, strict.indptr[1:-1]) if _is_long(rows)]
    bench.took("long columns, consecutive and scattered", min(spans) == 0 < max(spans))

    # As a column with a gap at every third row fills, it has each number of gaps in turn.
    m = 10 * ldl.SHORT_COLUMN
    pattern = np.column_stack([np.arange(m) <= ldl.SHORT_COLUMN, np.arange(m) % 3 > 0])
    _check_ldl(bench, sp.csc_array(pattern * bench.normal(m, 2)), np.arange(m + 2))


def _is_long(rows: Indices) -> bool:
    return rows.size > ldl.SHORT_COLUMN + 1


def pivot_floors(bench: Bench) -> None:
    """LDLᵀ's pivots that cancel or take the wrong sign"""
    pairs = 300  # Of rows, each pair a 2×2 matrix of small whole numbers times powers of two, so all is exact.
    first = bench.random.choice([-2.0, 4.0], pairs)
    beside = bench.random.choice([3.0, 2.0**22], pairs)
    remainder = bench.random.choice([-3.0, -0.75, -0.25, 0.0, 0.25, 0.75, 3.0], pairs)
    floors = bench.random.choice([-1.0, 1.0, 2.0**-40], pairs)
    second = beside**2 / first + remainder
    K = sp.block_array([[None, sp.diags_array(beside)], [sp.diags_array(beside), None]])
    factor, _ = _analysed(bench, K, np.arange(2 * pairs))
    bind(ldl.factorize, factor)(np.append(first, second), np.append(first, floors))
    least = np.maximum(abs(floors) / 2, ldl.ROUNDING * (abs(second) + beside**2 / abs(first)))
    expected = np.append(first, np.sign(floors) * np.maximum(abs(remainder), least))
    bench.close("the pivots", factor.pivots, expected, rounding(1, abs(expected)))


def _check_system(bench: Bench, system: Any, A: Any, P: Any, shift: float = 0.0) -> None:
    """`shift` is the share by which the system raises its normal matrix's diagonal."""
    m, n = A.shape
    diagonal, rhs = bench.positive(n + m), bench.normal(n + m)
    system.factor(diagonal)
    solution = system.solve(rhs)
    K = sp.block_array([[P + sp.diags_array(diagonal[:n]), A.T], [A, -sp.diags_array(diagonal[n:])]])
    # Eliminating one side of a quasi-definite matrix adds at most ‖K‖² over the least entry of D or E to the other.
    size = abs(K).sum(axis=0).max()
    terms = (size + size**2 / diagonal.min()) * abs(solution).max()
    bench.close("the Newton system", K @ solution, rhs, rounding(SOLVE_SUMS * (n + m), terms) + shift * terms)


def newton_systems(bench: Bench) -> None:
    """The interior steps' linear systems, with dense rows, long columns and a second ordering"""
    m, n = 700, 1400
    A = sp.lil_array(bench.sparse(m, n, 4) / 2)
    dense_degree = int(newton.DENSE_DEGREE + newton.DENSE_SLOPE * (n + m) ** 0.5) + 1
    A[3, :dense_degree], A[: newton.SHORT_COLUMN + 1, 5] = 1 / dense_degree, 1 / newton.SHORT_COLUMN
    root = sp.block_diag([bench.sparse(200, 200, 2) / 2, sp.csc_array((n - 200, n - 200))])
    P = sp.csc_array(root.T @ root)
    system = newton.SparseSystem.within(A.tocsc(), P, most_work=float(n + m) ** 3)
    bench.took("a second, free order", bench.bound[ordering.minimum_degree] == 2)
    _check_system(bench, system, A.tocsc(), P)
    bench.require("a factor that costs too much is refused", newton.SparseSystem.within(A, P, float(n + m)) is None)

    m = 4 * gram.CHOLESKY_PANEL + 3
    n = 4 * SHARED_GRAM // m**2
    array = bench.normal(m, n) / n**0.5
    _check_system(bench, newton.DenseSystem(array, bench.team), array, sp.csc_array((n, n)), newton.RELATIVE_SHIFT)
    bench.took("a normal matrix on several lanes", bench.bound[gram.extend_gram] == LANES)


def _check_interior(bench: Bench, planted: Planted) -> None:
    """The factorization is declared cheap, or it would depend on the seed whether Halpern steps finish first."""
    with mock.patch.object(costs, "ALWAYS_AFFORDABLE", AMPLE_BUDGET):
        result = optima.check_solve(bench, planted)
    require_stages(bench, result, ["Halpern", "interior"])
    bench.require("the first interior run finishes", result.iterations <= FIRST_TEST + steps.MOST_STEPS)


def interior_programs(bench: Bench) -> None:
    """Sparse and dense programs, finished by interior steps"""
    curved = piece(bench, 100, "sparse", quadratic(bench, 100), fn.NonNegative())
    _check_interior(bench, optima.vertex(bench, 2000, "sparse", curved))
    bench.ran(ldl.factorize)
    _check_interior(bench, optima.vertex(bench, 2 * int(LARGE_DENSE**0.5), "rows"))
    bench.ran(gram.extend_cholesky)


def stalling(bench: Bench) -> None:
    """A program whose interior steps start only once Halpern steps stall"""
    for _ in range(DRAWS):
        result = optima.check_solve(bench, optima.vertex(bench, 900, "sparse"))
        require_stages(bench, result, ["Halpern"], ["Halpern", "interior"])
        if late := "interior" in result.parameters["stages"] and result.iterations > 2 * FIRST_TEST:
            break
    bench.took("interior steps that wait", late)


CHECKS = (minimum_degree, sparse_ldl, pivot_floors, newton_systems, interior_programs, stalling)

# fmt: off
MUTANTS = (
    LargeMutant("short-dense-column", "LDLᵀ drops the last entry of a long, consecutive column.",
                "pdpalm_kernels.linalg.ldl",
                "work[top : columns.indices[stop]]", "work[top : columns.indices[stop] - 1]",
                check=Check(sparse_ldl, Bench)),
)

# As in tests/mutator/survivors.toml. The reasons are model-labelled.
SURVIVORS = {
    "equivalent": {
        "ldl.factorize: for i in range(0, work.size - 1):":
            "L's last column is empty, so the last entries of `work` and `filled` are never used.",
        "ldl.solve: for j in range(0, work.size - 1):":
            "L's last column is empty.",
        "ordering._form_element: graph.sizes[item] = 1":
            "Each member of an absorbed element counts its `outside` down from 1, so it is still dropped.",
        "ordering._prune: if graph.sizes[own[k]] >= 0 and graph.outside[own[k]] > 0:":
            "An element of size 0 has a negative `outside`, so the second test drops it.",
        "ordering._prune: own = graph.lists[graph.starts[node]:graph.starts[node + 2]]":
            "The slice is longer, and only its first entries are touched. "
            "For the last node its end is read past `starts`.",
    },
    "speed only": {
        "ldl.factorize: if stop - start <= SHORT_COLUMN and columns.indices[stop] - top == stop - start:":
            "Both branches add the same column, and the dense one is still taken only for consecutive rows.",
        "ldl.factorize: if stop - start > SHORT_COLUMN and columns.indices[stop] + top == stop - start:":
            "The test never passes, so every column is added through its indices.",
        "ordering.minimum_degree: _link(graph, node, min(degree, count - done + 2))":
            "A looser cap on the approximate degrees breaks ties otherwise. Any order gives the same solution.",
    },
}
# fmt: on
