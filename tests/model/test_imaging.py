"""The ready-made problems for images and matrices, on inputs as users have them."""

import cvxpy as cp
import numpy as np
import pytest

import pdpalm_verify as pv

M = np.outer([1.0, 2.0, 3.0], [1.0, 1.0, 2.0, 2.0])
MASK = np.arange(12).reshape(3, 4) != 1
HOLED = np.where(MASK, M, np.nan)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pv.total_variation(3.0, 1), "image must be an array with at least one entry"),
        (lambda: pv.total_variation(np.zeros((0, 3)), 1), "image must be an array with at least one entry"),
        (lambda: pv.total_variation(HOLED, 1), r"image\[0, 1\] is NaN"),
        (lambda: pv.total_variation(M, -1), "weight must be nonnegative"),
        (lambda: pv.total_variation(M, M.T), r"weight must be one number or have the image's shape \(3, 4\)"),
        (lambda: pv.total_variation(M, M, channel_axis=0), r"weight must .* the image's shape \(4,\)"),
        (lambda: pv.total_variation(M, 1, channel_axis=2), "channel_axis must be an axis"),
        (lambda: pv.total_variation(M[0], 1, channel_axis=0), "channel_axis must .* leave another"),
        (lambda: pv.total_variation(M, 1, channel_axis=True), "channel_axis must be a whole number"),
        (lambda: pv.operators.differences(M.shape, axes=1, channel_axis=-1), "must leave out channel_axis"),
        (lambda: pv.robust_pca(M[0]), "M must be a matrix"),
        (lambda: pv.robust_pca(HOLED), r"M\[0, 1\] is NaN"),
        (lambda: pv.robust_pca(M, -1), "weight must be nonnegative"),
        (lambda: pv.matrix_completion(M, MASK.T), r"mask has shape \(4, 3\), but M has shape \(3, 4\)"),
        (lambda: pv.matrix_completion(M, 0.5 * MASK), "mask must hold only True and False"),
        (lambda: pv.matrix_completion(HOLED, ~MASK), r"M\[0, 1\] is NaN"),
        (lambda: pv.matrix_completion(np.ma.masked_invalid(HOLED), ~MASK), "mask is true at a masked entry of M"),
        (lambda: pv.group_lasso(M, M[:, 0], [0, 0, 1], 1), "groups cover 3 coordinates, but A has 4 columns"),
        (lambda: pv.group_lasso(M, M[:, 0], [0, 0, 1, 1], [1, 2, 3]), "sigma has 3 entries, but there are 2 groups"),
        (lambda: pv.basis_pursuit(M, M[:, 0], noise=-1), "noise must be nonnegative"),
    ],
)
def test_bad_input_is_refused_by_name(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("given", "mask"), [(HOLED, MASK), (HOLED, MASK.astype(int).tolist()), (np.ma.masked_invalid(HOLED), MASK)]
)
def test_an_entry_that_is_not_seen_may_hold_anything(given, mask):
    np.testing.assert_allclose(pv.solve(pv.matrix_completion(given, mask)).x, M.ravel(), atol=1e-6)


def test_nothing_seen_gives_zeros():
    result = pv.solve(pv.matrix_completion(np.ones((50, 50)), np.zeros((50, 50), dtype=bool)))
    assert result.status == "optimal"
    assert not result.x.any()


@pytest.mark.parametrize("shape", [(2,), (1, 2), (2, 1), (1, 2, 1)])
def test_two_pixels_move_toward_each_other_by_the_weight(shape):
    image = np.array([0, 200], dtype=np.uint8).reshape(shape)
    np.testing.assert_allclose(pv.solve(pv.total_variation(image, 30)).blocks[0], [30, 170], atol=1e-5)


def test_a_transposed_image_is_raveled_by_rows():
    np.testing.assert_allclose(pv.solve(pv.total_variation(M.T, 0.0)).blocks[0], M.T.ravel(), atol=1e-7)


@pytest.mark.parametrize("channel_axis", [0, 1, -1])
def test_the_colours_of_a_pixel_share_one_norm(channel_axis):
    rng = np.random.default_rng(0)
    image, weight = rng.random((3, 4, 5)), rng.uniform(0.05, 0.2, (4, 5))
    channels = [cp.Variable((4, 5)) for _ in image]
    downs = [cp.vstack([cp.diff(u, axis=0), np.zeros((1, 5))]) for u in channels]
    acrosses = [cp.hstack([cp.diff(u, axis=1), np.zeros((4, 1))]) for u in channels]
    lengths = cp.norm(cp.vstack([part.flatten("C") for part in downs + acrosses]), axis=0)
    misfit = sum(cp.sum_squares(u - given) for u, given in zip(channels, image, strict=True)) / 2
    cp.Problem(cp.Minimize(misfit + weight.ravel() @ lengths)).solve(cp.CLARABEL)

    moved = np.moveaxis(image, 0, channel_axis)
    found = pv.solve(pv.total_variation(moved, weight, channel_axis=channel_axis)).blocks[0].reshape(moved.shape)
    np.testing.assert_allclose(np.moveaxis(found, channel_axis, 0), [u.value for u in channels], atol=1e-4)


def test_a_pixels_group_follows_the_axes_of_the_gradient():
    video = np.random.default_rng(0).random((2, 4, 5, 3))
    settings = {"axes": (2, 1), "channel_axis": 3}
    gradient = pv.operators.differences(video.shape, **settings) @ video.ravel()
    squares = sum(np.diff(video, axis=axis, append=video.take([-1], axis)) ** 2 for axis in (1, 2))
    lengths = pv.functions.GroupL2.by_pixel(video.shape, **settings)
    assert lengths(gradient) == pytest.approx(np.sqrt(squares.sum(axis=3)).sum())
    with pytest.raises(ValueError, match="360 entries of Kx: groups cover 240 coordinates"):
        pv.composite((lengths, pv.operators.differences(video.shape, channel_axis=3)))
