"""Fill in a colour image from a third of its pixels: min Σ‖∇u‖₂, with u fixed where it is known."""

import matplotlib.pyplot as plt
import numpy as np

import pdpalm_verify as pv
from pdpalm_verify import functions as fn
from pdpalm_verify import operators as op

down, across = np.indices((64, 64))
discs = [np.hypot(down - i, across - j) < 17 for i, j in [(23, 32), (39, 22), (39, 42)]]
clean = 0.15 + 0.7 * np.stack(discs, axis=-1)
known = np.random.default_rng(0).random((64, 64, 1)) < 1 / 3

lengths = fn.GroupL2.by_pixel(clean.shape, channel_axis=-1)
gradient = op.differences(clean.shape, channel_axis=-1)
bounds = fn.Box(np.where(known, clean, 0).ravel(), np.where(known, clean, 1).ravel())
result = pv.solve(pv.composite((lengths, gradient), domain=bounds), tol=1e-2)
filled = result.blocks[0].reshape(clean.shape)
error = np.linalg.norm(filled - clean) / np.linalg.norm(known * clean - clean)
print(f"{result.status}, with {error:.0%} of the error left")

shown = {"true": clean, "known": known * clean, "filled in": filled}
figure, panels = plt.subplots(1, 3, figsize=(9, 3.4), layout="constrained")
for axes, (title, image) in zip(panels, shown.items(), strict=True):
    axes.imshow(image)
    axes.set(title=title, xticks=[], yticks=[])
figure.savefig("inpainting.png")
