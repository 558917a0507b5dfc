"""Methods whose steps change with k, and methods that draw their blocks, as a user would write them."""

import math

import numpy as np

import pdpalm_verify as pv
from pdpalm_verify.classes import Convex, Monotone, Nonexpansive


def changed(kind, **attributes):
    return type("Changed", (kind,), attributes)()


class Halpern:
    terms = {"T": Nonexpansive()}

    def start(self, problem, x, rng):
        return {"anchor": x, "k": 0}

    def weight(self, k):
        return 1 / (k + 2)

    def step(self, problem, x, state):
        weight = self.weight(state["k"])
        return weight * state["anchor"] + (1 - weight) * problem.T(x), {**state, "k": state["k"] + 1}


class HalpernChambollePock:
    """With no projection, so that no call gives the new multiplier."""

    product = 1.0

    def start(self, problem, x, lam, rng):
        return {"x": x, "lam": lam, "k": 0}

    def step(self, problem, x, lam, state):
        A, k = problem.A, state["k"]
        tau = 1 / np.linalg.norm(A, 2)
        u = problem.prox(x + tau * A.T @ lam, tau)
        mu = lam - self.product * tau * (A @ (2 * u - x) - problem.b)
        return (state["x"] + (k + 1) * u) / (k + 2), (state["lam"] + (k + 1) * mu) / (k + 2), {**state, "k": k + 1}


class HalpernComposite:
    terms, product = {"f": Convex(), "g": Convex(of="K")}, 0.9

    def start(self, problem, x, rng):
        y = np.zeros(problem.K.shape[0])
        return {"y": y, "anchor": (x, y), "k": 1}

    def step(self, problem, x, state):
        K, y, k, (x0, y0) = problem.K, state["y"], state["k"], state["anchor"]
        tau = 1 / np.linalg.norm(K, 2)
        u = problem.f.prox(x - tau * K.T @ y, tau)
        v = problem.g.conjugate_prox(y + self.product * tau * K @ (2 * u - x), self.product * tau)
        return (x0 + k * u) / (k + 1), {"y": (y0 + k * v) / (k + 1), "anchor": (x0, y0), "k": k + 1}


class Momentum:
    """FISTA, with the momentum (k − 1)/(k + 2)."""

    terms, factor = {"f": Convex(lipschitz=True), "g": Convex()}, 1.0

    def start(self, problem, x, rng):
        return {"before": x, "k": 0}

    def momentum(self, k):
        return (k - 1) / (k + 2)

    def size(self, k):
        return self.factor

    def step(self, problem, x, state):
        k = state["k"]
        y, size = x + self.momentum(k) * (x - state["before"]), self.size(k) / problem.f.lipschitz
        return problem.g.prox(y - size * problem.f.gradient(y), size), {"before": x, "k": k + 1}


class FISTA:
    """As Beck and Teboulle write it."""

    terms, factor = Momentum.terms, 1.0

    def start(self, problem, x, rng):
        return {"y": x, "t": 1.0}

    def following(self, t):
        return (1 + np.sqrt(1 + 4 * t**2)) / 2

    def step(self, problem, x, state):
        y, t, size = state["y"], state["t"], self.factor / problem.f.lipschitz
        new, later = problem.g.prox(y - size * problem.f.gradient(y), size), self.following(t)
        return new, {"y": new + (t - 1) / later * (new - x), "t": later}


class OptimizedGradient:
    """Of Kim and Fessler, with t = (k + 2)/2."""

    terms = {"f": Convex(lipschitz=True)}

    def start(self, problem, x, rng):
        return {"y": x, "k": 0}

    def step(self, problem, x, state):
        y, k = state["y"], state["k"]
        new = y - problem.f.gradient(y) / problem.f.lipschitz
        return new, {"y": new + k / (k + 3) * (new - x) + (k + 2) / (k + 3) * (new - y), "k": k + 1}


class NesterovInTheta:
    """With θ = 1/t, and the momentum before the gradient."""

    terms = {"f": Convex(lipschitz=True)}

    def start(self, problem, x, rng):
        return {"before": x, "theta": 1.0}

    def step(self, problem, x, state):
        theta = state["theta"]
        later = (math.sqrt(theta**4 + 4 * theta**2) - theta**2) / 2
        y = x + later * (1 / theta - 1) * (x - state["before"])
        return y - problem.f.gradient(y) / problem.f.lipschitz, {"before": x, "theta": later}


class AcceleratedALM:
    beta = 1.0

    def start(self, problem, x, lam, rng):
        return {"before": lam, "k": 0}

    def step(self, problem, x, lam, state):
        A, b, k = problem.A, problem.b, state["k"]
        mu = lam + k / (k + 3) * (lam - state["before"])
        x = problem.argmin(A.T @ (mu + self.beta * b), self.beta * A.T @ A)
        return x, mu - self.beta * (A @ x - b), {"before": lam, "k": k + 1}


class GrowingPenalty:
    """ALM with the penalty k + 1. Its x is the weighted mean of the minimizers."""

    def start(self, problem, x, lam, rng):
        return {"penalty": 1.0}

    def weight(self, beta):
        return 2 / (beta + 1)

    def step(self, problem, x, lam, state):
        A, b, beta = problem.A, problem.b, state["penalty"]
        u = problem.argmin(A.T @ (lam + beta * b), beta * A.T @ A)
        return x + self.weight(beta) * (u - x), lam - beta * (A @ u - b), {"penalty": beta + 1}


class FastExtragradient:
    terms = {"F": Monotone(lipschitz=True)}

    def start(self, problem, x, rng):
        return {"anchor": x, "k": 0}

    def step(self, problem, x, state):
        F, k = problem.F, state["k"]
        middle = x + (state["anchor"] - x) / (k + 1)
        half = middle - k / (k + 1) * F(x) / F.lipschitz
        return middle - F(half) / F.lipschitz, {**state, "k": k + 1}


class AnchoredGradient(FastExtragradient):
    factor = 0.125

    def step(self, problem, x, state):
        F, k = problem.F, state["k"]
        middle, size = x + (state["anchor"] - x) / (k + 2), self.factor / F.lipschitz
        return middle - size * F(middle - size * F(x)), {**state, "k": k + 1}


class RationalChambollePock:
    """The accelerated method, in the form that a refusal advises."""

    accepts = pv.Accepts(senses=["==", ">="], strongly_convex=True)

    def start(self, problem, x, lam, rng):
        return {"ahead": x, "k": 0}

    def step(self, problem, x, lam, state):
        A, k = problem.A, state["k"]
        tau, later = (1 / problem.modulus / (1 + j / 2) for j in (k, k + 1))
        lam = problem.project_dual(lam - 0.9 / (tau * np.linalg.norm(A, 2) ** 2) * (A @ state["ahead"] - problem.b))
        new = problem.prox(x + tau * A.T @ lam, tau)
        return new, lam, {"ahead": new + later / tau * (new - x), "k": k + 1}


class StochasticPrimalDual:
    """Over two terms. It keeps z = Σ Kᵢᵀyᵢ up to date, as Chambolle, Ehrhardt, Richtárik and Schönlieb do."""

    terms = {"f": Convex(), "g1": Convex(of="K1"), "g2": Convex(of="K2")}
    product, probabilities = 0.49, [0.5, 0.5]

    def parts(self, problem):
        return [(problem.g1, problem.K1), (problem.g2, problem.K2)]

    def start(self, problem, x, rng):
        return {"y": [np.zeros(K.shape[0]) for _, K in self.parts(problem)], "z": 0 * x, "ahead": 0 * x, "rng": rng}

    def extrapolation(self, i):
        return 1 / self.probabilities[i]

    def step(self, problem, x, state):
        x = problem.f.prox(x - state["ahead"], 1.0)
        i = state["rng"].choice(len(self.probabilities), p=self.probabilities)
        (g, K), y = self.parts(problem)[i], list(state["y"])
        sigma = self.product / np.linalg.norm(K, 2) ** 2
        y[i] = g.conjugate_prox(y[i] + sigma * K @ x, sigma)
        change = K.T @ (y[i] - state["y"][i])
        z = state["z"] + change
        return x, {"y": y, "z": z, "ahead": z + self.extrapolation(i) * change, "rng": state["rng"]}


class OverThreeTerms(StochasticPrimalDual):
    terms = StochasticPrimalDual.terms | {"g3": Convex(of="K3")}
    product, probabilities = 0.33, [1 / 3] * 3

    def parts(self, problem):
        return [*super().parts(problem), (problem.g3, problem.K3)]


class RandomBlocks:
    """Linearized ALM on one block, with a dual step that is shorter by the number of blocks (Gao, Xu and Zhang)."""

    accepts, product, beta = pv.Accepts(blocks=2), 0.9, 1.0

    def start(self, problem, x, lam, rng):
        return {"rng": rng}

    def dual_step(self, count):
        return self.beta / count

    def step(self, problem, x, lam, state):
        parts, i = list(problem.split(x)), state["rng"].integers(len(problem.blocks))
        block = problem.blocks[i]
        size = self.product / (self.beta * np.linalg.norm(block.A, 2) ** 2)
        parts[i] = block.prox(parts[i] + size * block.A.T @ (lam - self.beta * (problem.A @ x - problem.b)), size)
        x = np.concatenate(parts)
        return x, lam - self.dual_step(len(parts)) * (problem.A @ x - problem.b), state
