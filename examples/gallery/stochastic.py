"""Stochastic primal-dual

Chambolle, Ehrhardt, Richtárik and Schönlieb, "Stochastic primal-dual hybrid gradient algorithm with arbitrary
sampling and imaging applications". That the iterates converge almost surely is from Alacaoglu, Fercoq and Cevher,
"On the convergence of stochastic primal-dual hybrid gradient".

Condition: nτσᵢ‖Kᵢ‖² < 1 for each of the n terms gᵢ(Kᵢx) (sufficient).
Each step updates the dual variable of one term, drawn uniformly. Here n = 2.
"""

import numpy as np

from pdpalm_verify.classes import Convex

N = 2


def lyapunov_falls(run, k):
    """The Lyapunov function falls in expectation, though not on every path."""
    tau, sigmas = run.method.sizes(run.problem)
    matrices, stars = (run.problem.K1, run.problem.K2), [run.plain.members[name].slope for name in ("g1", "g2")]

    def value(j):
        x, state = run.x(j) - run.star, run.state(j)
        total = x @ x / tau
        for K, sigma, y, star, change in zip(matrices, sigmas, state["y"], stars, state["change"], strict=True):
            total += N * ((y - star) @ (y - star) + change @ change) / sigma - 2 * N * change @ K @ x
        return total

    return value(k + 1), value(k)


lyapunov_falls.in_expectation = True


class Stochastic:
    product = 0.9  # nτσᵢ‖Kᵢ‖²
    invalid = {"product": 4.0}
    terms = {"f": Convex(), "g1": Convex(of="K1"), "g2": Convex(of="K2")}
    claims = ["convergence", lyapunov_falls]

    def sizes(self, problem):
        norms = [np.linalg.norm(K, 2) for K in (problem.K1, problem.K2)]
        tau = 1 / sum(norms)
        return tau, [self.product / (N * tau * norm**2) for norm in norms]

    def start(self, problem, x, rng):
        zeros = [np.zeros(K.shape[0]) for K in (problem.K1, problem.K2)]
        return {"y": zeros, "change": [0 * y for y in zeros], "rng": rng}

    def step(self, problem, x, state):
        (tau, sigmas), y = self.sizes(problem), state["y"]
        functions, matrices = (problem.g1, problem.g2), (problem.K1, problem.K2)
        ahead = sum(K.T @ (y[i] + N * state["change"][i]) for i, K in enumerate(matrices))
        x = problem.f.prox(x - tau * ahead, tau)
        i, new = state["rng"].integers(N), list(y)
        new[i] = functions[i].conjugate_prox(y[i] + sigmas[i] * matrices[i] @ x, sigmas[i])
        return x, {"y": new, "change": [a - b for a, b in zip(new, y, strict=True)], "rng": state["rng"]}
