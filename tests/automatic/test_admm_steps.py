"""The ADMM stage: on two blocks and equality rows it runs the form that is proved, and users' blocks reach it."""

import numpy as np
import pytest
import scipy.sparse as sp
from pictures import gradient, low_rank, total_variation_value, with_outliers
from scipy.sparse.linalg import aslinearoperator
from support import ROOT

import pdpalm_verify as pv
from pdpalm_kernels.runtime.team import Team
from pdpalm_verify import functions as fn
from pdpalm_verify import operators as op
from pdpalm_verify.automatic.admm import metrics
from pdpalm_verify.automatic.admm.form import Placed, SlackForm, as_placed
from pdpalm_verify.automatic.admm.general import RelaxedADMM
from pdpalm_verify.automatic.admm.images import as_total_variation
from pdpalm_verify.automatic.admm.interface import Setting
from pdpalm_verify.automatic.admm.plain import PlainRelaxedADMM
from pdpalm_verify.automatic.admm.whitened import WhitenedMap
from pdpalm_verify.automatic.scaling.equilibration import Scaling
from pdpalm_verify.linalg.reading import as_matrix
from pdpalm_verify.model.resources import Resources
from pdpalm_verify.paper.large.images import plain_gradient
from pdpalm_verify.verification.counterexamples.cases import read_case, replay

SHAPE = (25, 31)
PIXELS = SHAPE[0] * SHAPE[1]
IMAGE = (np.indices(SHAPE).sum(axis=0) > 25) + 0.1 * np.random.default_rng(0).standard_normal(SHAPE)
D, LABELS = plain_gradient(SHAPE), np.arange(2 * PIXELS) % PIXELS


def with_slack(fit, A, penalty, domain=None):
    rows = A.shape[0]
    return pv.Problem([pv.Block(fit, A, domain), pv.Block(penalty, -sp.eye_array(rows))], np.zeros(rows))


@pytest.mark.parametrize("is_linearized", [True, False])
def test_the_map_has_the_iterates_of_the_form_that_is_proved(is_linearized):
    rng = np.random.default_rng(1)
    blocks = [pv.Block(fn.SquaredDistance(1.0), rng.standard_normal((7, 4))), pv.Block(fn.L2Norm(0.5), -2 * np.eye(7))]
    problem, plain = pv.Problem(blocks, rng.standard_normal(7)), PlainRelaxedADMM(is_linearized, penalty=0.6)
    form, x, lam = SlackForm(problem), rng.standard_normal(11), rng.standard_normal(7)
    update = metrics.Linearized(form.mains[0], Team(0)) if is_linearized else metrics.Factored(blocks[0])
    fast = RelaxedADMM(form, [update], x, lam)
    for _ in range(5):
        fast.step(Setting(plain.penalty, relaxation=plain.relaxation))
        x, lam = plain.step(problem, x, lam)
    np.testing.assert_allclose(np.r_[fast.mains[0].x, fast.slacks[0].z, fast.lam], np.r_[x, lam], atol=1e-9)


def test_a_stored_case_that_names_the_plain_form_by_its_old_name_replays():
    stored = read_case(ROOT / "tests/stored/case-2-renamed-class.json")
    assert stored["method"]["target"] == "pdpalm_verify.automatic.slack.plain:PlainSlackSteps"
    again = replay(stored)
    assert (again["state"], again["method"]["name"]) == (stored["state"], "PlainRelaxedADMM")


def test_whitened_steps_are_those_of_the_dual_primal_balanced_alm():
    rng = np.random.default_rng(2)
    problem = pv.Problem(pv.Block(fn.L2Norm(), rng.standard_normal((3, 6))), rng.standard_normal(3))
    fast = WhitenedMap(problem, Scaling(np.ones(3), np.ones(6), 1.0, 1.0), Resources(), np.zeros(6), np.zeros(3))
    for _, expected in zip(range(5), pv.iterates(problem, pv.DualPrimalBalancedALM(2.0, 1e-12)), strict=False):
        fast.step(Setting(2.0))
        np.testing.assert_allclose(np.concatenate(fast.point()), np.concatenate(expected), atol=1e-9)


@pytest.mark.parametrize("store", [np.array, sp.csr_array, aslinearoperator])
def test_only_a_multiple_of_the_identity_counts_as_one(store):
    placed = -2 * np.eye(6, 3, k=-2)
    assert as_placed(as_matrix(store(placed), "A")) == Placed(slice(2, 5), -2.0)
    mixing = placed + np.outer(np.eye(6)[2], [1, -1, 0])  # Its rows have the same sums.
    for other in (placed[:, ::-1].copy(), mixing, placed + np.eye(6, 3, k=-5), placed * [1, 1, 2], 0 * placed):
        assert as_placed(as_matrix(store(other), "A")) is None


def test_only_total_variation_counts_as_that():
    def is_recognized(A=D, labels=LABELS):
        problem = with_slack(fn.SquaredDistance(IMAGE.ravel()), A, fn.GroupL2(labels, 0.1))
        return as_total_variation(SlackForm(problem)) is not None

    def with_row(row, entries):
        changed = sp.lil_array(D)
        changed[row] = 0
        for column, value in entries.items():
            changed[row, column] = value
        return sp.csr_array(changed)

    assert is_recognized()
    assert not is_recognized(labels=np.r_[np.arange(PIXELS), np.roll(np.arange(PIXELS), 1)])
    assert not is_recognized(labels=LABELS // 2)
    width = SHAPE[1]
    for entries in ({}, {0: 1, width: 1}, {0: -2, width: 2}, {1: -1, width + 1: 1}, {width - 1: -1, width: 1}):
        assert not is_recognized(with_row(0, entries))


def clarabel(problem):
    return problem.to_cvxpy().solve(solver="CLARABEL")


def blurred():
    blur = sp.diags_array([0.25, 0.5, 0.25], offsets=[-1, 0, 1], shape=(PIXELS, PIXELS))
    eye, rows = sp.eye_array(3 * PIXELS, format="csc"), np.zeros(3 * PIXELS)
    blocks = [
        pv.Block(fn.Zero(), sp.vstack([blur, D]), fn.NonNegative()),
        pv.Block(fn.SquaredDistance(blur @ IMAGE.ravel()), -eye[:, :PIXELS]),
        pv.Block(fn.GroupL2(LABELS, 0.05), -eye[:, PIXELS:]),
    ]
    return pv.Problem(blocks, rows)


def trend():
    rng, n = np.random.default_rng(3), 1102
    second = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    signal = abs(np.linspace(-1, 2, n)) + 0.1 * rng.standard_normal(n)
    return with_slack(fn.SquaredDistance(signal), second, fn.GroupL2(np.arange(n - 2) // 2, 30.0))


SEEN = np.random.default_rng(4).random(PIXELS) < 0.5
AS_BLOCKS = {
    "a sparse gradient": (lambda: with_slack(fn.SquaredDistance(IMAGE.ravel()), D, fn.GroupL2(LABELS, 0.2)), ", fused"),
    "anisotropic": (lambda: with_slack(fn.SquaredDistance(IMAGE.ravel()), D, fn.L1(0.2)), ", fused"),
    "inpainting in a box": (
        lambda: with_slack(fn.SquaredDistance(IMAGE.ravel(), 1.0 * SEEN), D, fn.GroupL2(LABELS, 0.1), fn.Box(0, 1)),
        ", fused",
    ),
    "a volume": (lambda: pv.total_variation(np.stack([IMAGE[:15, :15]] * 3), 0.2), " by transform"),
    "a signal": (lambda: pv.total_variation(np.tile(IMAGE.ravel(), 2), 0.5), " by transform"),
    "deblurring": (blurred, ""),
    "a trend": (trend, " by factor"),
}


@pytest.mark.parametrize("name", AS_BLOCKS)
def test_a_problem_written_as_blocks_is_solved_by_admm(name):
    make, kind = AS_BLOCKS[name]
    problem = make()
    result = pv.solve(problem, tol=1e-6)
    assert result.status == "optimal"
    assert f"slack steps{kind}" in result.parameters["stages"]
    assert "Halpern" not in result.parameters["stages"]
    assert result.objective == pytest.approx(clarabel(problem), rel=1e-5)


@pytest.mark.parametrize("unit", [1e-9, 255.0, 1e9])
def test_units_change_nothing_but_the_units(unit):
    plain, scaled = (pv.solve(pv.total_variation(u * IMAGE, u * 0.2), tol=1e-6) for u in (1.0, unit))
    assert scaled.status == "optimal"
    assert scaled.iterations <= 1.2 * plain.iterations
    np.testing.assert_allclose(scaled.blocks[0] / unit, plain.blocks[0], atol=1e-5)


@pytest.mark.parametrize(
    ("image", "weight", "expected"),
    [(IMAGE, 0.0, IMAGE), (IMAGE, 1e3, IMAGE.mean()), (np.full(SHAPE, 3.0), 0.1, 3.0), (0 * IMAGE, 0.1, 0.0)],
)
def test_total_variation_at_its_extremes(image, weight, expected):
    result = pv.solve(pv.total_variation(image, weight))
    assert result.status == "optimal"
    np.testing.assert_allclose(result.blocks[0].reshape(SHAPE), expected, atol=1e-6)


def test_the_blocks_and_the_objective_are_as_documented():
    weight = np.linspace(0.0, 0.3, PIXELS).reshape(SHAPE)
    result = pv.solve(pv.total_variation(IMAGE, weight), tol=1e-7)
    u = result.blocks[0].reshape(SHAPE)
    np.testing.assert_allclose(result.blocks[1], gradient(u).ravel(), atol=1e-6)
    assert result.objective == pytest.approx(total_variation_value(u, IMAGE, weight), rel=1e-6)


def test_pauses_change_no_iterate_and_a_limit_is_kept():
    problem, seen = pv.total_variation(IMAGE, 0.2), []
    plain = pv.solve(problem, tol=1e-4)
    watched = pv.solve(problem, tol=1e-4, callback=lambda progress: seen.append(progress.iteration), every=50)
    np.testing.assert_array_equal(watched.x, plain.x)
    assert seen[:-1] == list(range(50, plain.iterations, 50))
    for limit in (1, plain.iterations - 3):  # The second falls while it cools.
        assert pv.solve(problem, tol=1e-4, max_iter=limit).iterations == limit
    assert pv.solve(problem, x0=plain.x, lam0=plain.lam, tol=1e-4).iterations == 0


@pytest.mark.parametrize("shape", [(70, 60), (8, 300)])
@pytest.mark.parametrize("unit", [1.0, 1e-8, 1e8])
def test_robust_pca_returns_a_matrix_of_low_rank_and_exact_zeros(shape, unit):
    rng = np.random.default_rng(5)
    planted = unit * np.outer(*(rng.uniform(1, 2, side) for side in shape))
    M = with_outliers(rng, planted, 0.01, 5 * unit)
    result = pv.solve(pv.robust_pca(M))
    assert (result.status, result.parameters["stages"]) == ("optimal", ["slack steps"])
    np.testing.assert_allclose(result.blocks[0], planted.ravel(), rtol=1e-6)
    assert np.linalg.matrix_rank(result.blocks[0].reshape(shape)) == 1
    assert np.count_nonzero(result.blocks[1][planted.ravel() == M.ravel()]) == 0


def test_three_blocks_take_small_noise_out_too():
    rng, shape, eye = np.random.default_rng(8), (50, 60), sp.eye_array(3000)
    planted = low_rank(rng, shape, 2)
    M = with_outliers(rng, planted, 0.05, 9) + 0.01 * rng.standard_normal(shape)
    blocks = [
        pv.Block(fn.NuclearNorm(shape), eye),
        pv.Block(fn.L1(60**-0.5), eye),
        pv.Block(fn.Zero(), eye, domain=fn.L2Ball(0.01 * M.size**0.5)),
    ]
    result = pv.solve(pv.Problem(blocks, M.ravel()), tol=1e-6)
    assert (result.status, result.parameters["stages"]) == ("optimal", ["slack steps"])
    assert np.linalg.norm(result.blocks[0] - planted.ravel()) < 0.02 * np.linalg.norm(planted)


def test_a_noisy_matrix_of_high_rank_closes_its_duality_gap():
    rng = np.random.default_rng(6)
    M = np.round(with_outliers(rng, low_rank(rng, (60, 70), 3), 0.05, 9) + 0.3 * rng.standard_normal((60, 70)))
    result, weight = pv.solve(pv.robust_pca(M), tol=1e-6), 70**-0.5
    assert result.status == "optimal"
    L, Y = result.blocks[0].reshape(M.shape), result.lam.reshape(M.shape)
    lower_bound = np.sum(Y * M) / max(np.linalg.norm(Y, 2), abs(Y).max() / weight)
    assert np.linalg.norm(L, "nuc") + weight * abs(M - L).sum() <= (1 + 1e-5) * lower_bound


def test_an_infeasible_problem_is_left_to_the_stages_that_prove_it():
    eye = sp.eye_array(1200)
    blocks = [pv.Block(fn.L2Norm(), eye, fn.L2Ball(1.0)), pv.Block(fn.Zero(), eye, fn.Box(0, 1))]
    result = pv.solve(pv.Problem(blocks, np.full(1200, 2.0)))
    assert (result.status, result.parameters["stages"][0]) == ("infeasible", "slack steps")


def test_an_ill_conditioned_matrix_behind_a_norm_is_solved():
    rng = np.random.default_rng(7)
    left, right = (np.linalg.qr(rng.standard_normal((side, 8)))[0] for side in (8, 15))
    A, x = left * np.geomspace(1, 1e-5, 8) @ right.T, rng.standard_normal(15)
    result = pv.solve(pv.Problem(pv.Block(fn.L2Norm(), A), A @ x), max_iter=10_000)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x, right @ (right.T @ x), atol=1e-6)


@pytest.mark.parametrize("penalty", [fn.NuclearNorm((60, 50), 20.0), fn.GroupL2(np.arange(3000) // 4, 10.0)])
def test_a_solution_of_exactly_zero_is_seen_soon(penalty):
    data, identity = np.random.default_rng(0).standard_normal(3000), op.identity(3000)
    problem = pv.Problem([pv.Block(penalty, identity), pv.Block(fn.SquaredDistance(data), -identity)], np.zeros(3000))
    result = pv.solve(problem, max_iter=5000)
    assert result.status == "optimal"
    assert result.iterations <= 200
    assert not result.x.any()
