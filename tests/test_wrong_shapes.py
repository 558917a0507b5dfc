"""Every public callable, with each argument in turn of the wrong shape or type.

The callables and their arguments are found by introspection, so a new one fails here until it has a right call.
"""

import inspect
import re

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import pdpalm_verify as pv
from pdpalm_verify import functions as fn

M, N = 2, 6
A, b, x = np.arange(1.0, 1 + M * N).reshape(M, N) ** 0.5, np.array([2.0, 4.0]), np.linspace(-1.0, 2.0, N)
W, P = np.arange(1.0, 1 + N), np.eye(N) + 1
PROBLEM = pv.Problem([pv.Block(fn.Linear(W[:4]), A[:, :4], fn.Box(0, 1)), pv.Block(fn.L1(), A[:, 4:])], b)
RESULT = {
    **{"status": pv.Status.OPTIMAL, "objective": 0.0, "iterations": 1, "residuals": None, "seconds": 0.0},
    **{"method": "", "tol": 0.0, "x": x, "blocks": [x], "lam": b},
}
METHODS = [name for name in pv.__all__ if hasattr(getattr(pv, name), "step")]

# A right call of each function and constructor. Parameters are vectors wherever they may be, which fixes x's length.
RIGHT_CALLS = {
    "Zero": {},
    "Linear": {"c": W},
    "L1": {"weight": W},
    "SquaredDistance": {"c": W},
    "ElasticNet": {"l2": W},
    "Huber": {"delta": W},
    "Hinge": {"weight": W},
    "Logistic": {"labels": W},
    "Quadratic": {"P": P},
    "L2Norm": {},
    "LInf": {},
    "GroupL2": {"groups": [0, 0, 1, 1, 2, 2]},
    "NuclearNorm": {"shape": (2, 3)},
    "Quantile": {"weight": W},
    "Poisson": {"counts": W},
    "Entropy": {"weight": W},
    "SortedL1": {"weight": W[::-1]},
    "TotalVariation1D": {},
    "SparseGroup": {"groups": [0, 0, 1, 1, 2, 2], "l1": W},
    "LogDet": {},
    "Transformed": {"function": fn.L2Norm(), "shift": W},
    "HalfSpace": {"normal": W},
    "SecondOrderCone": {},
    "PSDCone": {},
    "NuclearBall": {"shape": (2, 3)},
    "Custom": {"prox": lambda v, step: v, "value": np.sum},
    "Box": {"upper": W},
    "NonNegative": {},
    "L2Ball": {"center": W},
    "L1Ball": {},
    "Simplex": {},
    "Block": {"function": fn.L1(), "A": A},
    "Problem": {"blocks": PROBLEM.blocks, "b": b},
    "Result": RESULT,
    "Accepts": {},
    "basis_pursuit": {"A": A, "b": b},
    "lasso": {"A": A, "b": b, "sigma": W},
    "group_lasso": {"A": A, "b": b, "groups": [0, 0, 1, 1, 2, 2], "sigma": W[:3]},
    "sparse_logistic": {"A": A, "labels": np.arange(b.size) % 2, "sigma": W},
    "composite": {},  # Its terms have no names. test_composite.py makes them wrong.
    "total_variation": {"image": A.tolist(), "weight": 1.0},
    "robust_pca": {"M": A.tolist()},
    "matrix_completion": {"M": A, "mask": A > 2},
    "solve": {"problem": PROBLEM, "method": pv.PDPALM(), "x0": x, "lam0": b, "max_iter": 0},
    "iterates": {"problem": PROBLEM, "method": pv.PDPALM(), "x0": x, "lam0": b},
    "verify": {"method": pv.PDPALM(), "examples": 1},
    "find_threshold": {"method": pv.PDPALM(), "parameter": "beta", "low": 1, "high": 2, "examples": 1},
    "map_parameters": {"method": pv.PDPALM(), "ranges": {"beta": (1, 2), "step_product": (1, 1.3)}, "points": 2},
    "prove": {"method": pv.PenaltyALM()},
    "worst_case": {"method": pv.PDPALM(), "steps": 1},
    "check_proof": {"path": "absent.json"},
    "runs": {"methods": pv.PDPALM()},
    "read_problem": {"path": "absent.csv"},
    "load_result": {"path": "absent.json"},
    **{name: {} for name in METHODS},
}
# The right value of each argument of a method, by its name.
RIGHT_ARGUMENTS = {
    **{"x": x, "v": x, "g": x, "lam": b, "step": W, "M": P},
    **{"size": N, "problem": PROBLEM, "path": "absent.json", "name": "rows"},
}
TAKE_NO_DATA = {"MethodError", "Status", "Function", "Domain"}  # An exception, an enumeration, and abstract classes.
# These take no array, and a right call is slow or needs a file. Only their numbers are tried.
ONLY = {
    "verify": {"examples", "seed", "jobs", "tolerance"},
    "find_threshold": {"low", "high", "examples", "seed"},
    "map_parameters": {"ranges", "points", "examples", "seed"},
    "prove": {"accepts", "constants"},
    "worst_case": {"kind", "steps"},
    "check_proof": set(),
    "composite": set(),
    "runs": {"accepts"},
    "read_problem": set(),
    "load_result": set(),
    "Accepts": {"blocks", "rows", "columns"},
    "Accepts.span": set(),
    "Result": {"x", "lam", "certificate"},  # The rest is only kept, to be shown.
    "Custom.prox_routine": {"size"},  # `step` is read in Python, when the routine runs.
}
# They give the right value for any shape, because they have no length to compare it with.
ANY_SHAPE = {"Zero", "L2Norm", "LInf", "Custom", "NonNegative", "L1Ball", "Simplex"}
# The first take a vector of any length, but no matrix. The others take any square matrix, but not N entries.
ANY_LENGTH = {"TotalVariation1D", "SecondOrderCone"}
ANY_SQUARE = {"LogDet", "PSDCone"}
SQUARE = np.array([2.0, -1.0, -1.0, 3.0])

WRONG_SHAPES = {"three axes": np.ones((2, 3, 5)), "a square": np.ones((N + 1, N + 1))}
WRONG_TYPES = {"ragged": [[1.0, 2.0], [[3.0], 4.0]], "complex": np.full(N, 1j), "an object": object()}
# Pairs of a callable and an argument for which some of the above need no refusal by name, with those.
ALLOWED = {
    ("Problem", "names"): {"complex"},  # Anything is a name.
    ("Problem", "negated"): {"an object"},
    ("Problem.split", "x"): {"complex", "N columns"},  # It only cuts, along the first axis.
    **{("Result", name): {"complex"} for name in ("x", "lam", "certificate")},
    ("Block", "A"): {"a square"},
    ("Quadratic", "P"): {"a square"},
    ("total_variation", "image"): {"three axes", "a square"},
    ("robust_pca", "M"): {"a square"},
    ("solve", "history"): {"an object"},
    ("solve", "progress"): {"an object"},
    **{(name, "check"): {"an object"} for name in METHODS},
    **{(name, "Q"): {"a square"} for name in METHODS},
}


def public(name):
    return getattr(pv, name, None) or getattr(fn, name)


def public_callables():
    """Each name, and each method of each class as "Class.method"."""
    for name in [*pv.__all__, *fn.__all__]:
        if callable(public(name)) and name not in TAKE_NO_DATA:
            yield name
            for method, function in inspect.getmembers(public(name), inspect.isfunction):
                internal = method.startswith("_") or (inspect.getdoc(function) or "").startswith("Internal:")
                if method == "__call__" or not internal:
                    yield f"{name}.{method}"


def right_call(path):
    name, _, method = path.partition(".")
    if not method:
        return public(name), RIGHT_CALLS[name]
    call = getattr(public(name)(**RIGHT_CALLS[name]), method)
    right = RIGHT_ARGUMENTS | ({"x": SQUARE, "g": SQUARE, "size": SQUARE.size} if name in ANY_SQUARE else {})
    return call, {argument: right[argument] for argument in inspect.signature(call).parameters}


def wrong_values(path, argument, right):
    name, _, method = path.partition(".")
    if name in ANY_SHAPE and argument in ("x", "g"):
        return WRONG_TYPES
    if name in ANY_LENGTH and argument in ("x", "g"):
        return WRONG_SHAPES | WRONG_TYPES
    if name in ANY_SQUARE and argument in ("x", "g"):
        return WRONG_TYPES | {"no square": x, "an oblong": np.ones((2, 8)), "three axes": np.ones((2, 2, 4))}
    wrong = WRONG_SHAPES | WRONG_TYPES
    # A constructor cannot know the length of a parameter. It is checked where it meets A or x.
    if isinstance(right, np.ndarray) and (method or inspect.isfunction(public(name))):
        wrong |= {"short": right[:1], "long": np.concatenate([right] * 1000)}
        if right.ndim == 1:
            wrong |= {"N columns": np.tile(right[:, None], right.size)}
    if path.endswith(".prox_routine") and argument == "step":
        wrong = WRONG_SHAPES | WRONG_TYPES | {"empty": np.ones(0)}
    return {kind: value for kind, value in wrong.items() if kind not in ALLOWED.get((path, argument), ())}


def complaint(call, arguments, argument):
    """What is amiss with the way this call is refused, if anything."""
    try:
        call(**arguments)
    except (ValueError, TypeError) as error:
        return None if re.search(rf"\b{argument}\b", str(error)) else f"not named in {error!r}"
    except Exception as error:
        return f"raised {error!r}"
    return "accepted"


@pytest.mark.parametrize("path", list(public_callables()))
def test_a_wrong_argument_is_refused_by_name(path):
    call, right = right_call(path)
    complaints = [
        f"{argument}, {kind}: {found}"[:200]
        for argument in ONLY.get(path, inspect.signature(call).parameters)
        for kind, value in wrong_values(path, argument, right.get(argument)).items()
        if (found := complaint(call, right | {argument: value}, argument))
    ]
    assert complaints == []


def values_of(name):
    """The ways to evaluate a function or a set at a point."""
    made = public(name)(**RIGHT_CALLS[name])
    if isinstance(made, fn.Domain):
        return [made.support, lambda point: made.support(g=point)]
    problem = pv.Problem(pv.Block(made, A[:, : SQUARE.size] if name in ANY_SQUARE else A), b)
    return [made, made.value, lambda point: made.value(x=point), problem.objective]


def unaligned(vector):
    return np.frombuffer(b"." + vector.tobytes(), offset=1)


@pytest.mark.parametrize("name", sorted(set(fn.__all__) - TAKE_NO_DATA))
def test_a_vector_in_any_layout_gives_the_same_value(name):
    point = np.array([-3.0, -1.0, 0.0, -2.0, -5.0, -4.0])
    if name in ANY_SQUARE:
        point = SQUARE
    if name in ("Poisson", "Entropy"):
        point = 1 - point
    layouts = [point[:, None], point[None], point.tolist(), point.astype(int), point.astype(">f8"), np.float32(point)]
    for value in values_of(name):
        for given in [*layouts, point.repeat(2)[::2], unaligned(point)]:
            assert value(given) == value(point)


def test_columns_give_the_values_worked_by_hand():
    column = np.array([[1.0], [0.0], [0.0]])
    assert pv.Problem(pv.Block(fn.Linear([1, 2, 3]), np.ones((1, 3))), [1]).objective(column) == 1
    assert fn.Quadratic(sp.csc_array(np.eye(3) + 1), [1, 2, 3])(column) == 2
    assert fn.L2Ball(1, [1, 2, 3]).support(column) == 2


def test_numbers_as_parameters_serve_an_array_of_any_shape():
    image = np.array([[3.0, 0.0, 0.0], [0.0, -4.0, 0.0]])
    made = [fn.L1(2), fn.SquaredDistance(), fn.LInf(), fn.L2Norm(), fn.NuclearNorm((2, 3)), fn.Custom(max, np.trace)]
    assert [function(image) for function in made] == pytest.approx([14, 12.5, 4, 5, 7, -1])
    assert fn.L1(2)(-3) == 6


def test_a_users_own_function_is_left_as_it_is():
    class Trace(fn.Function):
        def value(self, x, shift=0):
            return np.trace(x) + shift

    class Masked(fn.L1):
        def __init__(self, mask):
            super().__init__(2.0)
            self.mask = np.array(mask)

        def value(self, x):
            return super().value(x[self.mask])

    assert (Trace()(np.eye(3)), Trace().value(np.eye(3), shift=1)) == (3, 4)
    assert Masked([0, 2])([1, 10, -3]) == 8


class Stepping:
    def __init__(self, answer):
        self.step = lambda problem, x, lam: (answer, lam)


def operator_that_comes_to_return(answer):
    """SciPy itself checks what `matvec` returns, unless that method is replaced."""
    operator = LinearOperator(A.shape, A.dot, A.T.dot, dtype=float)
    problem = pv.basis_pursuit(operator, b)
    operator.matvec = lambda v: answer
    return problem


def custom(prox=lambda v, step: v, value=np.sum):
    return pv.Problem(pv.Block(fn.Custom(prox, value), A), b)


@pytest.mark.parametrize("answer", [np.ones(1), np.ones(50_000), np.ones((N, N)), np.full(N, 1j), None, [[1], [2, 3]]])
def test_what_a_users_code_returns_is_checked(answer):
    with pytest.raises((ValueError, TypeError), match="prox"):
        custom(prox=lambda v, step: answer).prox(x, 1.0)
    with pytest.raises((ValueError, TypeError), match=r"A\.matvec"):
        pv.solve(operator_that_comes_to_return(answer), pv.PDPALM())
    with pytest.raises(pv.MethodError, match="returned x"):
        pv.solve(PROBLEM, Stepping(answer))


@pytest.mark.parametrize("answer", [x, 1j, None, "1"])
def test_a_users_value_must_be_one_real_number(answer):
    with pytest.raises((ValueError, TypeError), match="value"):
        custom(value=lambda x: answer).objective(x)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fn.NuclearNorm((2, 3))(np.ones((3, 2))), r"x has shape \(3, 2\), but must have shape \(2, 3\)"),
        (lambda: fn.GroupL2([[0, 5]])(np.ones(5)), "groups cover 6 coordinates, but x"),
        (lambda: fn.GroupL2([[0, 5]]).prox_routine(5, np.ones(1)), "members"),
        (lambda: fn.Quadratic(P, [1.0])(x), r"q has shape \(1,\)"),
        (lambda: fn.Quadratic(sp.csc_array(P))(np.ones(3_000_000)), r"but P has shape \(6, 6\)"),
        (lambda: fn.Linear(W)(np.ones((2, 3))), r"x has shape \(2, 3\), but c has shape \(6,\)"),
        (lambda: fn.Simplex().projection(N)(x, np.empty(3)), "lengths 6 and 3"),
        (lambda: pv.solve(PROBLEM, x0=[np.ones(2), np.ones(4)]), r"x0\[0\] has 2 entries, but must have 4"),
        (lambda: pv.PDPALM(tau=[]), "tau has no entries"),
    ],
)
def test_a_near_miss_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("kind", [pv.PDPALM, pv.BalancedALM, pv.PLADMM, pv.PIPLADMM])
def test_a_list_of_one_number_means_that_number(kind):
    names = sorted({"beta", "delta", "gamma", "inner_tol"} & set(inspect.signature(kind).parameters))
    plain, listed = (kind(**dict.fromkeys(names, value)).step(PROBLEM, x, b) for value in (0.5, [0.5]))
    np.testing.assert_array_equal(np.concatenate(listed), np.concatenate(plain))


def test_a_box_does_not_drop_a_nan():
    assert np.isnan(fn.Box(0, 1).support([np.nan, 1.0]))
    assert fn.Box(-np.inf, [1, 2]).support([0, 3]) == 6


def test_a_kept_prox_does_not_serve_a_step_of_another_shape():
    block = pv.Block(fn.L1(), A)
    block.prox(x, W[:, None])
    with pytest.raises(ValueError, match="step"):
        block.prox(x, W.reshape(2, 3))


@pytest.mark.parametrize("method", [None, pv.PDPALM()])
@pytest.mark.parametrize(
    ("convert", "change", "name"),
    [
        (np.array, lambda problem: setattr(problem, "b", np.ones(1)), "b"),
        (np.array, lambda problem: setattr(problem, "b", np.ones(50_000)), "b"),
        (np.array, lambda problem: setattr(problem.A, "shape", (N, M)), "A"),
        (sp.csc_array, lambda problem: problem.A.resize(50_000, 50_000), "A"),
        (sp.csc_array, lambda problem: problem.A.indices.fill(-1), "A"),
        (sp.csc_array, lambda problem: problem.A.indptr.put(1, 10**9), "A"),
        (sp.csc_array, lambda problem: problem.blocks[0].function.P.indices.fill(10**9), "P"),
    ],
)
def test_a_problem_that_was_spoiled_later_is_refused(convert, change, name, method):
    problem = pv.Problem(pv.Block(fn.Quadratic(convert(P)), convert(A)), b)
    change(problem)
    with pytest.raises(ValueError, match=f"^{name} .*changed"):
        pv.solve(problem, method)


def test_a_parameter_that_was_replaced_later_is_checked_too():
    function = fn.Linear(W)
    function.c = W[:, None]
    with pytest.raises(ValueError, match=r"c has shape \(6, 1\)"):
        function(x)


def test_a_new_right_side_of_the_same_length_is_solved():
    problem = pv.basis_pursuit([[1.0, 2.0]], [2.0])
    problem.b = np.array([6])
    np.testing.assert_allclose(pv.solve(problem, pv.PDPALM()).x, [0, 3], atol=1e-6)
