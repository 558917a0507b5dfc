"""Find which 3 of 60 inputs matter, and their curves. Each input has a group of 6 cosines, which enter together."""

import matplotlib.pyplot as plt
import numpy as np

import pdpalm_verify as pv

rng = np.random.default_rng(0)
curves = {7: lambda t: np.cos(2 * np.pi * t), 23: lambda t: 2 * t - 1, 41: lambda t: 4 * np.abs(t - 0.5) - 1}
inputs = rng.random((300, 60))
b = sum(curve(inputs[:, j]) for j, curve in curves.items()) + 0.1 * rng.standard_normal(300)


def cosines(t):
    return np.cos(np.pi * t[..., None] * np.arange(1, 7))


A = cosines(inputs).reshape(300, 360)
result = pv.solve(pv.group_lasso(A, b, groups=np.arange(360) // 6, sigma=8.0))
coefficients = result.blocks[1].reshape(60, 6)
chosen = np.flatnonzero(coefficients.any(axis=1))

t = np.linspace(0, 1, 200)
fitted = cosines(t) @ coefficients.T
error = max(np.std(fitted[:, j] - curve(t)) for j, curve in curves.items())
print(f"{result.status}, inputs {chosen}, worst curve off by {error:.2f}")

figure, panels = plt.subplots(1, 3, figsize=(7, 2.5), sharey=True, layout="constrained")
for axes, (j, curve) in zip(panels, curves.items(), strict=True):
    axes.plot(t, curve(t), "k--", label="true")
    axes.plot(t, fitted[:, j], label="fitted")
    axes.set_xlabel(f"input {j}")
panels[1].legend()
figure.savefig("group_lasso.png")
