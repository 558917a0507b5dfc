"""Split a matrix into a low-rank part, sparse outliers and small noise: three blocks."""

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sp

import pdpalm_verify as pv
from pdpalm_verify import functions as fn

rng = np.random.default_rng(0)
shape, noise = (50, 60), 0.01
low_rank = np.outer(np.sin(np.arange(50) / 5), np.cos(np.arange(60) / 7)) + np.linspace(-1, 1, 60)
outliers = 3 * rng.choice([0, 1, -1], shape, p=[0.94, 0.03, 0.03])
observed = low_rank + outliers + noise * rng.standard_normal(shape)

eye = sp.eye_array(observed.size)
blocks = [
    pv.Block(fn.NuclearNorm(shape), eye),
    pv.Block(fn.L1(max(shape) ** -0.5), eye),
    pv.Block(fn.Zero(), eye, domain=fn.L2Ball(noise * observed.size**0.5)),
]
result = pv.solve(pv.Problem(blocks, observed.ravel()), tol=1e-6)
parts = [block.reshape(shape) for block in result.blocks]
error = np.linalg.norm(parts[0] - low_rank) / np.linalg.norm(low_rank)
print(f"{result.status}, the low-rank part is off by {error:.1%}")

figure, panels = plt.subplots(1, 3, figsize=(9, 2.8), layout="constrained")
for axes, image, title in zip(panels, [observed, *parts[:2]], ["observed", "low rank", "outliers"], strict=True):
    axes.imshow(image, vmin=-3, vmax=3, cmap="RdBu")
    axes.set(title=title, xticks=[], yticks=[])
figure.savefig("robust_pca.png")
