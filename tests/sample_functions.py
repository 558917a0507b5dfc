"""One of each function and set, and the pairs that have an exact prox."""

import numpy as np

from pdpalm_verify import functions as fn

N = 9
rng = np.random.default_rng(0)
ROOT = rng.standard_normal((3, N))
WEIGHTS = rng.uniform(0.2, 2, N)
FUNCTIONS = [
    fn.Zero(),
    fn.Linear(rng.standard_normal(N)),
    fn.L1(WEIGHTS),
    fn.SquaredDistance(rng.standard_normal(N), 2.0),
    fn.Quadratic(ROOT.T @ ROOT, rng.standard_normal(N)),
    fn.ElasticNet(WEIGHTS, 0.7),
    fn.Huber(WEIGHTS, 1.5),
    fn.Hinge(WEIGHTS),
    fn.Logistic([1, -1, 2, -0.5, 1, 1, 0, -1, 1], WEIGHTS),
    fn.L2Norm(0.8),
    fn.GroupL2([[0, 3], [1, 2, 5]], [0.5, 2.0]),
    fn.LInf(1.3),
    fn.NuclearNorm((3, 3), 0.9),
    fn.Quantile(WEIGHTS / 2, 1.2),
    fn.Poisson([1, 0, 2, 5, 0, 1, 1, 3, 0.5], WEIGHTS),
    fn.Entropy(WEIGHTS),
    fn.SortedL1(np.sort(WEIGHTS)[::-1]),
    fn.TotalVariation1D(0.8),
    fn.SparseGroup([[0, 3], [1, 2, 5]], WEIGHTS / 3, [0.5, 2.0]),
    fn.LogDet(0.6),
]
SETS = {
    "free": None,
    "box": fn.Box(-WEIGHTS / 2, 0.7),
    "nonnegative": fn.NonNegative(),
    "ball": fn.L2Ball(1.2),
    "shifted ball": fn.L2Ball(1.2, WEIGHTS),
    "l1 ball": fn.L1Ball(1.5),
    "simplex": fn.Simplex(2.0),
    "cube": fn.Box(-0.3, 0.7),
    "half-space": fn.HalfSpace(ROOT[0], -0.5),
    "second-order cone": fn.SecondOrderCone(),
    "semidefinite cone": fn.PSDCone(),
    "nuclear ball": fn.NuclearBall((3, 3), 1.5),
}
BOXES = ["box", "nonnegative", "cube"]
# Beside no set at all. A function that is not listed is exact over every set.
EXACT_OVER = {
    **dict.fromkeys(["L1", "ElasticNet", "Quantile"], (*BOXES, "ball", "l1 ball", "simplex")),
    **dict.fromkeys(["Huber", "Hinge", "Logistic", "Poisson", "Entropy"], BOXES),
    **dict.fromkeys(["L2Norm", "GroupL2", "LInf", "SortedL1", "SparseGroup"], ("nonnegative", "ball")),
    "TotalVariation1D": ["nonnegative", "cube", "ball"],
    "NuclearNorm": ["ball"],
    "LogDet": ["semidefinite cone"],
}
