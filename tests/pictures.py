"""Images, low-rank matrices and their objectives in plain NumPy, for the tests and the benchmarks."""

import numpy as np


def gradient(u):
    return np.stack([np.diff(u, axis=axis, append=np.take(u, [-1], axis)) for axis in range(u.ndim)])


def gradient_transposed(field):
    total = np.zeros(field.shape[1:])
    for axis, part in enumerate(field):
        total -= np.diff(np.delete(part, -1, axis), axis=axis, prepend=0, append=0)
    return total


def total_variation_value(u, image, weight):
    return np.sum((u - image) ** 2) / 2 + np.sum(weight * np.linalg.norm(gradient(u), axis=0))


def low_rank(rng, shape, rank):
    return rng.standard_normal((shape[0], rank)) @ rng.standard_normal((rank, shape[1]))


def with_outliers(rng, matrix, share, size):
    return matrix + (rng.random(matrix.shape) < share) * rng.uniform(-size, size, matrix.shape)
