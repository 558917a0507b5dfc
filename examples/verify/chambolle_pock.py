"""Chambolle–Pock loses its contraction at τσ‖A‖² = 1, and its convergence near 4/3."""

import numpy as np

import pdpalm_verify as pv


class ChambollePock:
    product = 0.9  # τσ‖A‖², with τ = σ.

    def size(self, problem):
        return self.product**0.5 / np.linalg.norm(problem.A, 2)

    def step(self, problem, x, lam):
        step = self.size(problem)
        new = problem.prox(x + step * problem.A.T @ lam, step)
        return new, problem.project_dual(lam - step * (problem.A @ (2 * new - x) - problem.b))

    def metric(self, problem):
        A, step = problem.A, self.size(problem)
        return np.block([[np.eye(problem.n) / step, A.T], [A, np.eye(problem.m) / step]])


def thresholds():
    return pv.find_threshold(ChambollePock(), "product", 0.5, 2.0, claims=["definite", "contraction", "convergence"])


if __name__ == "__main__":
    found = thresholds()
    found.write_html("reports/chambolle-pock.html")
    print(found)
