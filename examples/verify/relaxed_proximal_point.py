"""A relaxed proximal point step passes for a factor in (0, 2), and is refuted above it."""

import numpy as np

import pdpalm_verify as pv


def gap_never_grows(run, k):
    """The gap to the prediction never grows in H."""
    return run.norm2(run.omega(k + 1) - run.predicted(k + 1)), run.norm2(run.omega(k) - run.predicted(k))


class RelaxedProximalPoint:
    """With no step(), the step is the correction ω − M(ω − ω̃)."""

    accepts = pv.Accepts(senses=["==", ">="])
    parameters = {"factor": (0, 2)}
    claims = [gap_never_grows]

    def predict(self, problem, x, lam):
        step = 0.9 / np.linalg.norm(problem.A, 2)
        new = problem.project_dual(lam - step * (problem.A @ x - problem.b))
        return problem.prox(x + step * problem.A.T @ (2 * new - lam), step), new

    def matrices(self, problem):
        A, step = problem.A, 0.9 / np.linalg.norm(problem.A, 2)
        Q = np.block([[np.eye(problem.n) / step, -A.T], [-A, np.eye(problem.m) / step]])
        return Q, self.factor * np.eye(problem.n + problem.m)


if __name__ == "__main__":
    print(pv.verify(RelaxedProximalPoint()), end="\n\n")
    print(pv.verify(RelaxedProximalPoint(), parameters={"factor": (2, 3)}))
