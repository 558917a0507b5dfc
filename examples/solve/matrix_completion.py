"""Recover a matrix of rank 3 from a quarter of its entries."""

import matplotlib.pyplot as plt
import numpy as np

import pdpalm_verify as pv

down, across = np.indices((120, 150))
whole = np.sin(down / 9 + across / 14) + np.cos(down / 4) * np.cos(across / 25)
mask = np.random.default_rng(0).random(whole.shape) < 0.25
seen = np.where(mask, whole, np.nan)

result = pv.solve(pv.matrix_completion(seen, mask))
completed = result.x.reshape(whole.shape)
error = np.linalg.norm(completed - whole) / np.linalg.norm(whole)
print(f"{result.status}, off by {error:.0e}")

figure, panels = plt.subplots(1, 2, figsize=(7, 3), layout="constrained")
for axes, image, title in zip(panels, [seen, completed], ["seen", "completed"], strict=True):
    axes.imshow(image, vmin=-2, vmax=2, cmap="RdBu", interpolation="nearest")
    axes.set(title=title, xticks=[], yticks=[])
figure.savefig("matrix_completion.png")
