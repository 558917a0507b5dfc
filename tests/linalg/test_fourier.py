"""Samples of the DFT, against NumPy's."""

import numpy as np
import pytest

import pdpalm_verify as pv
from pdpalm_verify import functions as fn
from pdpalm_verify import operators as op

GRIDS = [((1,), None), ((7,), None), ((4, 6), None), ((5, 4), (0,)), ((3, 4, 5), (2, 0))]


def sampled(shape, axes, kind):
    """The operator, and the matrix that NumPy gives for it."""
    rng, size = np.random.default_rng(0), np.prod(shape)
    keep = {"all": None, "a mask": rng.random(shape) < 0.65, "indices": rng.integers(size, size=size + 2)}[kind]
    places = np.flatnonzero(keep) if kind == "a mask" else keep
    columns = [np.fft.fftn(u.reshape(shape), axes=axes, norm="ortho").ravel() for u in np.eye(size)]
    matrix = np.transpose([(column if keep is None else column[places]).view(float) for column in columns])
    return op.fourier(shape, keep, axes=axes), matrix


@pytest.mark.parametrize("kind", ["all", "a mask", "indices"])
@pytest.mark.parametrize(("shape", "axes"), GRIDS)
def test_its_products_and_its_fast_solve(shape, axes, kind):
    F, matrix = sampled(shape, axes, kind)
    rows, columns = matrix.shape
    np.testing.assert_allclose(F @ np.eye(columns), matrix, atol=1e-14)
    np.testing.assert_allclose(F.T @ np.eye(rows), matrix.T, atol=1e-14)
    np.testing.assert_allclose(F.matrix.squares[1], np.square(matrix).sum(axis=0), atol=1e-14)

    spectrum, v, found = F.matrix.gram_spectrum(), np.arange(1.0, columns + 1) ** 0.5, np.empty(columns)
    spectrum.solver(1 + spectrum.values)(v, found)
    np.testing.assert_allclose(found + matrix.T @ matrix @ found, v, atol=1e-12)


def test_it_has_no_fast_solve_if_the_two_parts_weigh_differently():
    assert (op.mask(np.arange(12) % 2 == 0) @ op.fourier(6)).matrix.gram_spectrum() is None
    assert op.fourier(6).T.matrix.gram_spectrum() is None


def test_exact_samples_recover_an_image_though_some_rows_repeat_or_vanish():
    image = np.kron([[0.0, 1.0], [2.0, 0.5]], np.ones((6, 6))) + 1 / 3
    keep = np.random.default_rng(0).random(image.shape) < 0.5
    keep[::6, ::6] = True  # Their imaginary parts are 0, but for rounding.
    samples = np.fft.fft2(image, norm="ortho")[keep].view(float)
    terms = (fn.Box(samples, samples), op.fourier(image.shape, keep)), (fn.L1(), op.differences(image.shape))
    result = pv.solve(pv.composite(*terms), tol=1e-6)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.blocks[0], image.ravel(), atol=1e-4)


@pytest.mark.parametrize("shape", [(101,), (6, 10), (30, 30)])
def test_equality_rows_allow_the_rounding_of_numpys_transform(shape):
    rng = np.random.default_rng(1)
    spikes, keep = rng.random(shape) * (rng.random(shape) < 0.1), rng.random(shape) < 0.5
    keep.flat[0] = keep[tuple(length // 2 for length in shape)] = True
    samples = np.fft.fftn(spikes, norm="ortho")[keep].view(float)
    result = pv.solve(pv.basis_pursuit(op.fourier(shape, keep), samples), max_iter=5000)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x, spikes.ravel(), atol=1e-6)


def test_an_imaginary_mean_is_not_taken_for_rounding():
    samples = np.fft.fft(np.arange(5.0), norm="ortho") + np.eye(5)[0] * 1e-9j
    assert pv.solve(pv.basis_pursuit(op.fourier(5), samples.view(float)), max_iter=2000).status != "optimal"


def test_a_mask_of_another_shape_is_refused():
    with pytest.raises(ValueError, match=r"keep has shape \(3, 2\), but shape is \(2, 3\)"):
        op.fourier((2, 3), np.ones((3, 2), dtype=bool))
