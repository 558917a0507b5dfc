"""Split a matrix into a low-rank part and sparse outliers."""

import matplotlib.pyplot as plt
import numpy as np

import pdpalm_verify as pv

rng = np.random.default_rng(0)
shape = (50, 60)
low_rank = np.outer(np.sin(np.arange(50) / 5), np.cos(np.arange(60) / 7)) + np.linspace(-1, 1, 60)
outliers = 3 * rng.choice([0, 1, -1], shape, p=[0.94, 0.03, 0.03])
observed = low_rank + outliers

result = pv.solve(pv.robust_pca(observed))
parts = [block.reshape(shape) for block in result.blocks]
error = np.linalg.norm(parts[0] - low_rank) / np.linalg.norm(low_rank)
print(f"{result.status}, the low-rank part is off by {error:.0e}")

figure, panels = plt.subplots(1, 3, figsize=(9, 2.8), layout="constrained")
for axes, image, title in zip(panels, [observed, *parts], ["observed", "low rank", "outliers"], strict=True):
    axes.imshow(image, vmin=-3, vmax=3, cmap="RdBu")
    axes.set(title=title, xticks=[], yticks=[])
figure.savefig("robust_pca.png")
