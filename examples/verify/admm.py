"""Two-block ADMM passes. Its direct extension to three blocks is refuted, by search.

Chen, He, Ye and Yuan showed that the extension can diverge. Their matrix is not used here.
"""

import numpy as np

import pdpalm_verify as pv


def sweep(problem, x, lam, beta):
    """Minimize the augmented Lagrangian over each block in turn."""
    parts = problem.split(x.copy())
    for i, block in enumerate(problem.blocks):
        others = problem.A @ np.concatenate(parts) - block.A @ parts[i] - problem.b
        parts[i] = block.argmin(block.A.T @ (lam - beta * others), beta * block.A.T @ block.A)
    return np.concatenate(parts)


class ADMM:
    """In prediction–correction form. Only v = (y, λ) is essential: x is found anew in each step."""

    accepts = pv.Accepts(blocks=2, columns=(1, 3), full_column_rank=True)
    parameters = {"beta": (0.1, 10)}

    def step(self, problem, x, lam):
        new = sweep(problem, x, lam, self.beta)
        return new, lam - self.beta * (problem.A @ new - problem.b)

    def predict(self, problem, x, lam):
        new, (first, second) = sweep(problem, x, lam, self.beta), problem.blocks
        return new, lam - self.beta * (first.A @ new[: first.size] + second.A @ x[first.size :] - problem.b)

    def essential(self, problem):
        return slice(problem.blocks[0].size, None)

    def matrices(self, problem):
        B, eye = problem.blocks[1].A, np.eye(problem.m)
        Q = np.block([[self.beta * B.T @ B, 0 * B.T], [-B, eye / self.beta]])
        M = np.block([[np.eye(B.shape[1]), 0 * B.T], [-self.beta * B, eye]])
        return Q, M


class ThreeBlockADMM:
    """It has no metric, so only convergence and agreement with CVXPY are checked."""

    accepts = pv.Accepts(blocks=3, rows=(3, 4), columns=1, functions=["Zero", "Linear"], sets=[])

    def step(self, problem, x, lam):
        new = sweep(problem, x, lam, 1.0)
        return new, lam - (problem.A @ new - problem.b)


if __name__ == "__main__":
    print(pv.verify(ADMM()), pv.verify(ThreeBlockADMM(), examples=300), sep="\n\n")
