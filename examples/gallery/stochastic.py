"""Stochastic primal-dual

Chambolle, Ehrhardt, Richtárik and Schönlieb, "Stochastic primal-dual hybrid gradient algorithm with arbitrary
sampling and imaging applications". That the iterates converge almost surely is from Alacaoglu, Fercoq and Cevher,
"On the convergence of stochastic primal-dual hybrid gradient".

Condition: nστᵢ‖Aᵢ‖² < 1 for each of the n blocks (sufficient).
It is applied to the dual problem, so each step updates one block of x, drawn uniformly.
"""

import numpy as np

import pdpalm_verify as pv


def lyapunov_falls(run, k):
    """The Lyapunov function falls in expectation, though not on every path."""
    problem, (sigma, taus) = run.problem, run.state(0)["sizes"]

    def value(j):
        x, lam, change = run.x(j) - run.star[: run.n], run.lam(j) - run.star[run.n :], run.state(j)["change"]
        primal = sum(part.sum() / tau for part, tau in zip(problem.split(x**2 + change**2), taus, strict=True))
        return lam @ lam / sigma + len(taus) * (primal - 2 * lam @ problem.A @ change)

    return value(k + 1), value(k)


lyapunov_falls.in_expectation = True


class Stochastic:
    product = 0.9  # nστᵢ‖Aᵢ‖²
    invalid = {"product": 4.0}
    accepts = pv.Accepts(blocks=2, senses=["==", ">="])
    claims = ["convergence", lyapunov_falls]

    def start(self, problem, x, lam, rng):
        norms = [np.linalg.norm(block.A, 2) or 1.0 for block in problem.blocks]
        sigma = 1 / sum(norms)
        taus = [self.product / (len(norms) * sigma * norm**2) for norm in norms]
        return {"sizes": (sigma, taus), "change": 0 * x, "rng": rng}

    def step(self, problem, x, lam, state):
        (sigma, taus), parts = state["sizes"], list(problem.split(x))
        lam = problem.project_dual(lam - sigma * (problem.A @ (x + len(parts) * state["change"]) - problem.b))
        i = state["rng"].integers(len(parts))
        parts[i] = problem.blocks[i].prox(parts[i] + taus[i] * problem.blocks[i].A.T @ lam, taus[i])
        new = np.concatenate(parts)
        return new, lam, {**state, "change": new - x}
