"""Denoise an image of flat shapes, and keep its edges."""

import matplotlib.pyplot as plt
import numpy as np

import pdpalm_verify as pv

down, across = np.indices((160, 200))
clean = 0.2 + 0.6 * (np.hypot(down - 70, across - 65) < 45) + 0.3 * ((abs(down - 95) < 40) & (abs(across - 130) < 45))
noisy = clean + 0.15 * np.random.default_rng(0).standard_normal(clean.shape)

result = pv.solve(pv.total_variation(noisy, weight=0.2), tol=1e-4)
denoised = result.blocks[0].reshape(noisy.shape)
error = np.linalg.norm(denoised - clean) / np.linalg.norm(noisy - clean)
print(f"{result.status}, with {error:.0%} of the error left")

figure, panels = plt.subplots(1, 2, figsize=(7, 3), layout="constrained")
for axes, image, title in zip(panels, [noisy, denoised], ["noisy", "denoised"], strict=True):
    axes.imshow(image, vmin=0, vmax=1.2, cmap="gray")
    axes.set(title=title, xticks=[], yticks=[])
figure.savefig("total_variation.png")
