"""Arrow–Hurwicz has no extrapolation, and circles for ever on a bilinear problem."""

import numpy as np

import pdpalm_verify as pv


class ArrowHurwicz:
    def step(self, problem, x, lam):
        step = 0.5 / np.linalg.norm(problem.A, 2)
        new = problem.prox(x + step * problem.A.T @ lam, step)
        return new, problem.project_dual(lam - step * (problem.A @ new - problem.b))


if __name__ == "__main__":
    print(pv.verify(ArrowHurwicz()))
