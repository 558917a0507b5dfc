import copy
import pickle

import numpy as np
import pandas as pd
import pylops
import pyproximal as pp
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator
from support import ROOT, sparse_recovery

import pdpalm_verify as pv
from pdpalm_verify import functions as fn
from pdpalm_verify import operators as op
from pdpalm_verify.model.ready_made import regression

A, b = np.array([[1.0, 2.0, 0.0], [0.0, 1.0, 3.0]]), np.array([2.0, 4.0])
PROBLEM = pv.basis_pursuit(A, b)


def spoiled(array, value):
    array = array.astype(type(value))
    array.flat[-1] = value
    return array


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pv.basis_pursuit(spoiled(A, np.nan), b), r"A\[1, 2\] is NaN"),
        (lambda: pv.basis_pursuit(sp.csr_array(spoiled(A, np.inf)), b), r"A\[1, 2\] is infinite"),
        (lambda: pv.basis_pursuit(spoiled(A, 1e200), b), r"A\[1, 2\] is 1e\+200"),
        (lambda: pv.Block(fn.L1(), spoiled(A, 1j)), "A is complex.*basis_pursuit, lasso and group_lasso"),
        (lambda: pv.Block(fn.L1(), sp.csr_array(spoiled(A, 1j))), "A is complex"),
        (lambda: pv.basis_pursuit(A, spoiled(b, np.nan)), r"b\[1\] is NaN"),
        (lambda: pv.basis_pursuit(A, [1, None]), r"b\[1\] is NaN or missing"),
        (
            lambda: pv.basis_pursuit(pd.DataFrame(spoiled(A, np.nan)).convert_dtypes(), b),
            r"A\[1, 2\] is NaN or missing",
        ),
        (lambda: pv.matrix_completion([[1, None]], [[True, True]]), r"M\[0, 1\] is NaN or missing"),
        (lambda: fn.GroupL2(["a", None]), "None is among strings"),
        (lambda: pv.basis_pursuit(A, [1, 2, 3]), "b has 3 entries.*2 rows"),
        (lambda: pv.basis_pursuit([[1, 2], [3]], b), "A is not a rectangular"),
        (lambda: pv.basis_pursuit([1, 2], b), "A must be a matrix"),
        (lambda: pv.basis_pursuit(np.ma.masked_equal(A, 0), b), "A has masked"),
        (lambda: pv.basis_pursuit(LinearOperator((2, 3), A.dot), b), "without rmatvec"),
        (lambda: pv.basis_pursuit(LinearOperator((2, 3), A.dot, (-A.T).dot), b), "not the transpose"),
        (lambda: pv.lasso(A, b, -1), "sigma must be nonnegative"),
        (lambda: pv.Problem([pv.Block(fn.L1(), A)], b, ">"), "sense must be one of"),
        (lambda: pv.Problem([pv.Block(fn.L1(), A)], b, ["=="] * 3), "sense has 3"),
        (lambda: pv.Block(fn.Linear([1, 2]), A), "c has 2 entries"),
        (lambda: pv.Block(fn.NuclearNorm((2, 2)), A), "shape"),
        (lambda: fn.Box(1, 0), "lower is 1 and upper is 0"),
        (lambda: fn.GroupL2([[0, 1], [1]]), "groups overlap"),
        (lambda: fn.Quadratic([[1, 2], [2, 1]]), "P is not positive semidefinite.*-1"),
        (lambda: fn.Quadratic(sp.csr_array([[1, 2], [2, 1]])), "P is not positive semidefinite"),
        (lambda: pv.PDPALM(Q=[[1, 2], [2, 1]]), "Q is not positive definite.*-1"),
        (lambda: pv.PDPALM(Q=[[1, 1], [1, 1]]), "Q is not positive definite"),
        (lambda: pv.PDPALM(Q=[[2, 1], [0, 2]]), "Q must be symmetric"),
        (lambda: pv.SplitPDPALM(Q=[1.0, 0.0]), r"Q\[1\] is not positive definite"),
        (lambda: pv.PDPALM(tau=1, Q=1), "tau or Q"),
        (lambda: pv.PDPALM(beta=np.nan), "beta is NaN"),
        (lambda: pv.PDPALM(beta=0), "beta must be positive"),
        (lambda: pv.PLADMM(gamma=1.7), "gamma = 1.7 and"),
        (lambda: pv.solve(PROBLEM, pv.PDPALM(Q=np.eye(2))), "Q has shape"),
        (lambda: pv.solve(PROBLEM, pv.SplitPDPALM(beta=[1, 2])), "beta has 2 entries"),
        (lambda: pv.solve(PROBLEM, pv.PartialPDPALM(p1=2)), "p1 is 2"),
        (lambda: pv.solve(PROBLEM, pv.PLADMM()), "exactly two blocks"),
        (lambda: pv.solve(PROBLEM, pv.PDPALM(1, 2)), "tau = 2 and β‖A‖² = 10.70156"),
        (lambda: pv.solve(pv.basis_pursuit([[1, 1]], [1]), pv.PDPALM(1, 2)), "tau = 2 and β‖A‖² = 2"),
        (lambda: pv.solve(PROBLEM, x0=[1, 2]), "x0 has 2"),
        (lambda: pv.solve(PROBLEM, lam0=[1, np.inf]), r"lam0\[1\] is infinite"),
        (lambda: pv.solve(PROBLEM, tol=np.nan), "tol is NaN"),
        (lambda: pv.solve(PROBLEM, max_iter=1.5), "max_iter must be a whole"),
        (lambda: pv.solve(PROBLEM, time_limit=-1), "time_limit must be nonnegative"),
        (lambda: pv.solve(PROBLEM, stop="never"), "stop must be"),
    ],
)
def test_bad_input_is_refused_by_name(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("factor", [1 - 1e-6, 1 + 1e-6])
def test_the_step_condition_is_decided_close_to_its_edge(factor):
    big, c, _ = sparse_recovery(200, 300)
    method = pv.PDPALM(1.0, factor * np.linalg.norm(big, 2) ** 2)
    if factor > 1:
        assert pv.solve(pv.basis_pursuit(big, c), method, max_iter=1).iterations == 1
    else:
        with pytest.raises(ValueError, match="τ > β‖A‖²"):
            pv.solve(pv.basis_pursuit(big, c), method)


def frozen(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.parametrize("convert", [np.ndarray.tolist, np.uint8, np.float32, frozen, np.copy])
def test_any_real_input_works_and_is_left_alone(convert):
    given = [convert(array) for array in (A, b, np.ones(3), np.ones(2))]
    before = pickle.dumps(given)
    result = pv.solve(pv.basis_pursuit(*given[:2]), pv.PDPALM(), x0=given[2], lam0=given[3])
    np.testing.assert_allclose(result.x, [0, 1, 1], atol=1e-7)
    assert pickle.dumps(given) == before


def test_a_used_problem_can_be_pickled():
    PROBLEM.prox(np.ones(3), 0.5)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(PROBLEM)).prox(np.ones(3), 0.5), [0.5] * 3)


@pytest.mark.parametrize("kind", ["dense", "sparse"])
def test_a_problem_that_an_earlier_release_pickled_opens(kind):
    stored = pickle.loads((ROOT / "tests/stored/problems-1.pickle").read_bytes())[kind]
    np.testing.assert_allclose(pv.solve(stored).x, pv.solve(pv.lasso(A, [1.0, 2.0], 0.1)).x, atol=1e-8)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fn.GroupL2({0: 0, 1: 0, 2: 1}), "groups must be a list, not a dict"),
        (lambda: fn.SparseGroup([{0: 1, 1: 2}]), "each of groups must be a list, not a dict"),
        (lambda: fn.GroupL2({(0, 1), (2,)}, [1, 2]), "groups must be a list, not a set"),
        (lambda: fn.GroupL2(pd.DataFrame({"a": [0, 1], "b": [2, 3]})), "rows or named columns could be the groups"),
        (lambda: pv.Block(pp.Nuclear({3, 2}), np.eye(6)), "dim must be a list, not a set"),
        (lambda: fn.NuclearNorm({3, 2}), "shape must be a list, not a set"),
        (lambda: pv.Problem(PROBLEM.blocks, b, names={0: "x", 1: "y", 2: "z"}), "names must be a list, not a dict"),
        (lambda: pv.sparse_logistic(A, ["yes", "no"], 1), r"pass np.asarray\(labels\) == the positive one"),
    ],
)
def test_what_could_be_misread_is_refused_with_the_cause(make, message):
    with pytest.raises(TypeError, match=message):
        make()


@pytest.mark.parametrize(
    "groups",
    [
        list("bbaa"),
        np.array(list("bbaa")),
        pd.Series(list("bbaa"), dtype="category"),
        pd.Series([1, 1, 0, 0], index=[3, 2, 1, 0], dtype="Int64"),
        pd.DataFrame({"group": [1, 1, 0, 0]}),
        np.array([[7], [7], [0], [0]], np.uint8),
        np.array([[1, 1, 0, 0]]),
        pd.DataFrame([[2, 3], [0, 1]]),
        [{2, 3}, {0, 1}],
    ],
)
def test_the_same_groups_in_each_form(groups):
    result = pv.solve(pv.group_lasso(np.eye(4), [3, 4, 6, 8], groups, [5.0, 1.0]))
    np.testing.assert_allclose(result.blocks[1], [2.4, 3.2, 3, 4])


@pytest.mark.parametrize(
    ("groups", "sigma"),
    [
        (list("bbaa"), pd.Series({"b": 1.0, "a": 5.0})),
        ([1, 1, 0, 0], pd.Series({1: 1.0, 0: 5.0})),
        (pd.Categorical(list("bbaa"), categories=["b", "a"]), [1.0, 5.0]),
    ],
)
def test_weights_that_pandas_has_in_another_order_are_refused(groups, sigma):
    with pytest.raises(ValueError, match="weights go with the labels in sorted order"):
        pv.group_lasso(np.eye(4), [3, 4, 6, 8], groups, sigma)
    result = pv.solve(pv.group_lasso(np.eye(4), [3, 4, 6, 8], groups, [1.0, 1.0]))
    np.testing.assert_allclose(result.blocks[1], [2.4, 3.2, 5.4, 7.2])


def test_entries_that_a_mask_leaves_out_may_be_missing():
    frame = pd.DataFrame([[1, 2], [2, np.nan]]).convert_dtypes()
    for M in frame, [[1, 2], [2, None]]:
        assert pv.solve(pv.matrix_completion(M, frame.notna().convert_dtypes())).objective == pytest.approx(4)
    np.testing.assert_array_equal(op.mask(frame.notna().convert_dtypes()) @ np.arange(4), [0, 1, 2])


@pytest.mark.parametrize("mark", [1, 255])
def test_indices_that_look_like_a_mask_come_with_a_warning(mark):
    with pytest.warns(UserWarning, match="pass keep != 0"):
        op.mask(np.resize(np.uint8([mark, 0, mark]), 400), (20, 20))


@pytest.mark.filterwarnings("error")
def test_other_indices_do_not():
    for indices, size in ([1, 0, 1], 6), ([1, 0], 2), ([2, 0, 1], 3):
        np.testing.assert_array_equal(op.mask(indices, size) @ np.arange(size), indices)


def test_an_operator_is_complex_if_its_products_are():
    result = pv.solve(pv.lasso(pylops.Diagonal(np.array([1j, 2])), [1j, 1], 0.1))
    np.testing.assert_allclose(result.blocks[1], [0.9, 0.475], atol=1e-7)


def test_a_problem_does_not_follow_later_changes():
    matrix, inner, box, smooth = A.copy(), fn.L1(), fn.Box(-5, 5), fn.Linear(0.0)
    problem = pv.Problem(pv.Block(fn.Transformed(inner, weight=2), matrix, box, smooth), b)
    matrix[:], inner.weight, box.upper, smooth.c = 7, np.array(9.0), np.array(0.0), np.array(1.0)
    result = pv.solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(4))
    with pytest.raises(AttributeError, match="weight cannot be changed"):
        problem.blocks[0].function.weight = 3.0


@pytest.mark.parametrize(
    ("make", "name", "first", "value"),
    [
        (fn.L1, "weight", 1.0, 3.0),
        (fn.SquaredDistance, "c", 0.0, np.uint8([3, 200, 17])),
        (fn.Quadratic, "P", np.eye(3) + 1, 3 * np.eye(3) + 1),
        (lambda weight: fn.Transformed(fn.SquaredDistance([3, 2, 1]), weight=weight), "weight", 1.0, 3.0),
        (lambda weight: fn.SparseGroup([0, 0, 1], weight=weight), "weight", 1.0, [3.0, 2.0]),
    ],
)
def test_a_parameter_that_is_assigned_counts_as_if_it_had_been_passed(make, name, first, value):
    expected = pv.solve(pv.Problem(pv.Block(make(value), A), b)).objective
    for function in make(first), copy.copy(pv.Block(make(first), A).function):
        setattr(function, name, value)
        for given in function, fn.Transformed(function):
            assert pv.solve(pv.Problem(pv.Block(given, A), b)).objective == pytest.approx(expected)


@pytest.mark.parametrize("dtype", [np.uint8, np.int64])
def test_an_operator_whose_products_are_integers_is_refused(dtype):
    operator = pylops.Restriction(4, [0, 2], dtype=dtype) * pylops.FirstDerivative(4, kind="forward", dtype=dtype)
    with pytest.raises(ValueError, match=f"Op is not linear. Its dtype is {np.dtype(dtype)}"):
        pv.Block(pp.AffineSet(operator, np.ones(2), 5), np.eye(4))


@pytest.mark.parametrize("wrap", [np.asarray, pylops.MatrixMult, lambda A: 2 * op.vstack([A[:50], A[50:]])])
@pytest.mark.parametrize("place", [np.s_[:], np.s_[70], np.s_[:, 7]])
def test_a_large_array_is_used_in_place_and_its_reuse_is_noticed(wrap, place):
    big = np.random.default_rng(0).standard_normal((200, 1000))
    problem = pv.lasso(wrap(big), np.ones(200), 1.0)
    assert pv.solve(problem, max_iter=0).iterations == 0
    big[place] *= 2
    with pytest.raises(ValueError, match="A has been changed since its block was made"):
        pv.solve(problem)


def test_the_default_sigma_of_a_constant_b_is_not_rounding():
    assert regression(np.eye(3) + 1, np.full(3, 0.1), None, intercept=True, standardize=False)[1] == 0
