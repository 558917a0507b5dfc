"""Sharpen a blurred and noisy image: min ½‖Ku − blurred‖² + weight·Σ‖∇u‖₂."""

import matplotlib.pyplot as plt
import numpy as np

import pdpalm_verify as pv
from pdpalm_verify import functions as fn
from pdpalm_verify import operators as op

down, across = np.indices(shape := (96, 96))
clean = 0.2 + 0.6 * (np.hypot(down - 34, across - 48) < 22) + 0.7 * ((abs(down - 76) < 10) & (across % 12 < 5))
bell = np.exp(-(np.arange(-4, 5) ** 2) / 8)
K = op.convolution(np.outer(bell, bell) / bell.sum() ** 2, shape)
blurred = K @ clean.ravel() + 0.01 * np.random.default_rng(0).standard_normal(clean.size)

problem = pv.composite((fn.SquaredDistance(blurred), K), (fn.GroupL2.by_pixel(shape, 0.002), op.differences(shape)))
result = pv.solve(problem, tol=1e-2)
sharp = result.blocks[0].reshape(shape)
error = np.linalg.norm(sharp - clean) / np.linalg.norm(blurred - clean.ravel())
print(f"{result.status}, with {error:.0%} of the error left")

shown = {"true": clean, "blurred": blurred.reshape(shape), "sharpened": sharp}
figure, panels = plt.subplots(1, 3, figsize=(9, 3.4), layout="constrained")
for axes, (title, image) in zip(panels, shown.items(), strict=True):
    axes.imshow(image, vmin=0, vmax=1, cmap="gray")
    axes.set(title=title, xticks=[], yticks=[])
figure.savefig("deblurring.png")
