"""A linear support vector machine: min ½‖w‖² + Σξ with yᵢ(⟨w, pᵢ⟩ + c) + ξᵢ ≥ 1 and ξ ≥ 0."""

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sp

import pdpalm_verify as pv
from pdpalm_verify import functions as fn

rng = np.random.default_rng(0)
labels = np.repeat([-1.0, 1.0], 100)
points = rng.standard_normal((200, 2)) + labels[:, None] * [1.5, 1.0]

blocks = [
    pv.Block(fn.SquaredDistance(0), labels[:, None] * points),
    pv.Block(fn.Zero(), labels[:, None]),
    pv.Block(fn.Linear(1), sp.eye_array(200), domain=fn.NonNegative()),
]
result = pv.solve(pv.Problem(blocks, np.ones(200), sense=">="))
w, c, _ = result.blocks
supporting = result.lam > 0
print(f"{result.status}, {supporting.sum()} support vectors")

figure, axes = plt.subplots(figsize=(5.5, 4), layout="constrained")
axes.plot(*points[labels < 0].T, ".", *points[labels > 0].T, "+")
axes.plot(*points[supporting].T, "ko", fillstyle="none", markersize=9, label="λ > 0")
for level, style in ((-1, ":"), (0, "-"), (1, ":")):
    axes.axline(w * (level - c[0]) / (w @ w), slope=-w[0] / w[1], color="k", linestyle=style)
axes.legend()
figure.savefig("linear_svm.png")
