"""Reconstruct a slice from 12 noisy views: min ½‖Ru − sinogram‖² + weight·Σ‖∇u‖₂, over u ≥ 0."""

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sp

import pdpalm_verify as pv
from pdpalm_verify import functions as fn
from pdpalm_verify import operators as op

down, across = np.indices(shape := (48, 48)) - 23.5
clean = 0.4 * (np.hypot(down, 1.2 * across) < 21) + 0.5 * (np.hypot(down + 7, across - 4) < 6)
clean -= 0.3 * ((abs(down - 9) < 4) & (abs(across) < 8))


def view(angle, bins=70):
    """Each pixel is shared between the two detector bins nearest to its shadow."""
    place = (down * np.cos(angle) + across * np.sin(angle)).ravel() + bins / 2
    below, pixels = np.floor(place).astype(int), np.arange(clean.size)
    shares = np.r_[below + 1 - place, place - below]
    return sp.csr_array((shares, (np.r_[below, below + 1], np.r_[pixels, pixels])), shape=(bins, clean.size))


R = sp.vstack([view(angle) for angle in np.arange(12) * np.pi / 12])
sinogram = R @ clean.ravel() + 0.1 * np.random.default_rng(0).standard_normal(R.shape[0])

fit, edges = (fn.SquaredDistance(sinogram), R), (fn.GroupL2.by_pixel(shape, 0.2), op.differences(shape))
result = pv.solve(pv.composite(fit, edges, domain=fn.NonNegative()), tol=1e-2)
found, plain = result.blocks[0].reshape(shape), sp.linalg.lsqr(R, sinogram, iter_lim=20)[0].reshape(shape)
error = np.linalg.norm(found - clean) / np.linalg.norm(plain - clean)
print(f"{result.status}, with {error:.0%} of the error of least squares")

shown = {"true": clean, "least squares": plain, "total variation": found}
figure, panels = plt.subplots(1, 3, figsize=(9, 3.4), layout="constrained")
for axes, (title, image) in zip(panels, shown.items(), strict=True):
    axes.imshow(image, vmin=0, vmax=1, cmap="gray")
    axes.set(title=title, xticks=[], yticks=[])
figure.savefig("tomography.png")
