"""Recover a signal that is sparse in the cosine basis from a tenth of its samples, with no matrix stored."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.fft import dct, idct
from scipy.sparse.linalg import LinearOperator

import pdpalm_verify as pv

rng = np.random.default_rng(0)
n = 4096
spectrum = np.zeros(n)
spectrum[rng.choice(400, 25, replace=False)] = rng.standard_normal(25)
signal = idct(spectrum, norm="ortho")
seen = np.sort(rng.choice(n, n // 10, replace=False))

sample = LinearOperator(
    (seen.size, n),
    matvec=lambda x: idct(x, norm="ortho")[seen],
    rmatvec=lambda y: dct(np.bincount(seen, y, n), norm="ortho"),
    dtype=float,
)
result = pv.solve(pv.basis_pursuit(sample, signal[seen]))
error = np.linalg.norm(result.x - spectrum) / np.linalg.norm(spectrum)
print(f"{result.status}, relative error {error:.1e}")

figure, axes = plt.subplots(figsize=(7, 3), layout="constrained")
axes.plot(idct(result.x, norm="ortho")[:500], label="recovered")
axes.plot(seen[seen < 500], signal[seen[seen < 500]], "k.", label="samples")
axes.legend()
figure.savefig("compressed_sensing.png")
