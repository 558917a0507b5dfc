"""Recover 20 spikes among 1000 from 200 noisy measurements, given only the size of the noise."""

import matplotlib.pyplot as plt
import numpy as np

import pdpalm_verify as pv

rng = np.random.default_rng(0)
spikes = np.zeros(1000)
spikes[rng.choice(1000, 20, replace=False)] = rng.choice([-1, 1], 20) * rng.uniform(0.5, 2, 20)
A = rng.standard_normal((200, 1000))
deviation = 0.1
b = A @ spikes + deviation * rng.standard_normal(200)

result = pv.solve(pv.basis_pursuit(A, b, noise=deviation * 200**0.5))
recovered = result.blocks[0]
error = np.linalg.norm(recovered - spikes) / np.linalg.norm(spikes)
print(f"{result.status}, relative error {error:.1e}")

figure, axes = plt.subplots(figsize=(7, 3), layout="constrained")
axes.plot(recovered, label="recovered")
axes.plot(np.flatnonzero(spikes), spikes[spikes != 0], "k.", label="spikes")
figure.legend(loc="outside upper center", ncols=2)
figure.savefig("noisy_pursuit.png")
