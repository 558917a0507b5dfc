"""A method of your own: pdpalm verify examples/verify/my_method.py:MyMethod"""

import numpy as np

import pdpalm_verify as pv


class MyMethod:
    """The linearized dual-primal step."""

    beta = 1.0

    def tau(self, problem):
        return 2 * self.beta * np.linalg.norm(problem.A, 2) ** 2

    def step(self, problem, x, lam):
        tau = self.tau(problem)
        new = problem.project_dual(lam - self.beta * (problem.A @ x - problem.b))
        return problem.prox(x + problem.A.T @ (2 * new - lam) / tau, 1 / tau), new

    def metric(self, problem):
        A = problem.A
        return np.block([[self.tau(problem) * np.eye(problem.n), -A.T], [-A, np.eye(problem.m) / self.beta]])


if __name__ == "__main__":
    print(pv.verify(MyMethod()))
