"""Recover an image from some lines of its Fourier transform: min ½‖Fu − samples‖² + weight·Σ‖∇u‖₂."""

import matplotlib.pyplot as plt
import numpy as np

import pdpalm_verify as pv
from pdpalm_verify import functions as fn
from pdpalm_verify import operators as op

rng = np.random.default_rng(0)
down, across = np.indices(shape := (96, 96)) - 47.5
clean = 0.9 * (np.hypot(down, 1.2 * across) < 43) - 0.5 * (np.hypot(down, 1.2 * across) < 38)
clean += 0.4 * (np.hypot(down + 14, across - 8) < 9) - 0.3 * (np.hypot((down - 10) / 2, across + 10) < 7)

lines = (abs(np.fft.fftfreq(96)) < 0.04) | (rng.random(96) < 0.15)
keep = np.broadcast_to(lines[:, None], shape)
samples = np.fft.fft2(clean + 0.01 * rng.standard_normal(shape), norm="ortho")[keep]

F, D = op.fourier(shape, keep), op.differences(shape, boundary="periodic")  # With that boundary, an FFT solves for u.
problem = pv.composite((fn.SquaredDistance(samples.view(float)), F), (fn.GroupL2.by_pixel(shape, 0.005), D))
result = pv.solve(problem, tol=1e-2)
found, plain = result.blocks[0].reshape(shape), (F.T @ samples.view(float)).reshape(shape)
error = np.linalg.norm(found - clean) / np.linalg.norm(plain - clean)
print(f"{result.status}, with {error:.0%} of the error of filling in zeros")

shown = {"true": clean, "zeros filled in": plain, "total variation": found}
figure, panels = plt.subplots(1, 3, figsize=(9, 3.4), layout="constrained")
for axes, (title, image) in zip(panels, shown.items(), strict=True):
    axes.imshow(image, vmin=0, vmax=1, cmap="gray")
    axes.set(title=title, xticks=[], yticks=[])
figure.savefig("mri.png")
