"""Recover a few complex spikes from an eighth of their Fourier coefficients, measured with noise."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.fft import fft, ifft
from scipy.sparse.linalg import LinearOperator

import pdpalm_verify as pv

rng = np.random.default_rng(0)
n, count = 1024, 16
spikes = np.zeros(n, dtype=complex)
spikes[rng.choice(n, count, replace=False)] = rng.uniform(0.5, 2, count) * np.exp(2j * np.pi * rng.random(count))
seen = rng.choice(n, n // 8, replace=False)


def adjoint(coefficients):
    spectrum = np.zeros(n, dtype=complex)
    spectrum[seen] = coefficients
    return ifft(spectrum, norm="ortho")


sample = LinearOperator((seen.size, n), matvec=lambda x: fft(x, norm="ortho")[seen], rmatvec=adjoint, dtype=complex)
noise = 0.002 * (rng.standard_normal(seen.size) + 1j * rng.standard_normal(seen.size))
result = pv.solve(pv.basis_pursuit(sample, sample @ spikes + noise, noise=np.linalg.norm(noise)))
recovered = result.blocks[0]
error = np.linalg.norm(recovered - spikes) / np.linalg.norm(spikes)
print(f"{result.status}, relative error {error:.1e}")

figure, (moduli, plane) = plt.subplots(1, 2, figsize=(9, 3.4), width_ratios=(2, 1), layout="constrained")
places = np.flatnonzero(spikes)
moduli.plot(np.abs(recovered), label="recovered")
moduli.plot(places, np.abs(spikes[places]), "ko", fillstyle="none", label="true")
moduli.set(xlabel="position", ylabel="modulus")
plane.plot(recovered.real, recovered.imag, ".")
plane.plot(spikes[places].real, spikes[places].imag, "ko", fillstyle="none")
plane.set(xlabel="real part", ylabel="imaginary part", aspect="equal")
figure.legend(loc="outside upper center", ncols=2)
figure.savefig("fourier_sampling.png")
