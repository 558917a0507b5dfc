"""Total variation with a planted solution, and Chambolle and Pock's accelerated rate on the fused step."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.linalg import norm

from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.steps import grid

from ... import functions as fn
from ...automatic.admm.form import SlackForm
from ...automatic.admm.grid import ChambollePock
from ...automatic.admm.images import as_total_variation
from ...automatic.admm.schedules import Accelerated
from ...linalg.differences import Differences
from ...model.block import Block
from ...model.problem import Problem
from .bench import Bench
from .ledger import rounding

IMAGE = (37, 43)  # No lane's band is like the next, and no row is whole vector registers.


def plain_gradient(shape: tuple[int, int]) -> Any:
    def along(length: int) -> Any:
        return sp.diags_array([np.r_[-np.ones(length - 1), 0], np.ones(length - 1)], offsets=[0, 1])

    height, width = shape
    parts = sp.kron(along(height), sp.eye_array(width)), sp.kron(sp.eye_array(height), along(width))
    return sp.csr_array(sp.vstack(parts))


def fused_map(bench: Bench, problem: Problem, x: Vector, lam: Vector) -> ChambollePock:
    form = SlackForm(problem)
    variation = as_total_variation(form)
    bench.require("total variation is recognized", variation is not None)
    assert variation is not None
    bench.team.wake()
    return ChambollePock(form, variation, bench.team, x, lam)


class PlantedImage(NamedTuple):
    """The u of flat patches that minimizes ½‖u − image‖² + weight·TV(u), and its multiplier."""

    u: Vector
    lam: Vector
    image: Vector
    weight: float


def planted_image(bench: Bench, shape: tuple[int, int]) -> PlantedImage:
    patch, weight, D = 6, 0.3, plain_gradient(shape)
    patches = bench.positive(*(side // patch + 1 for side in shape))
    u = np.kron(patches, np.ones((patch, patch)))[: shape[0], : shape[1]].ravel()
    differences = (D @ u).reshape(2, -1)
    lengths = np.hypot(*differences)
    inside = bench.random.uniform(-0.5, 0.5, differences.shape) * (abs(D).sum(axis=1) > 0).reshape(2, -1)
    lam = -weight * np.divide(differences, lengths, out=inside, where=lengths > 0).ravel()
    return PlantedImage(u, lam, u - D.T @ lam, weight)


def accelerated_rate(bench: Bench) -> None:
    """Accelerated steps keep sₖ‖uᵏ − u*‖ bounded as sₖ grows like k"""
    planted, steps = planted_image(bench, IMAGE), 400
    pixels = planted.u.size
    lengths = Block(fn.GroupL2(np.arange(2 * pixels) % pixels, planted.weight), -sp.eye_array(2 * pixels))
    problem = Problem([Block(fn.SquaredDistance(planted.image), Differences(IMAGE)), lengths], np.zeros(2 * pixels))
    fused = fused_map(bench, problem, np.zeros(problem.n), np.zeros(problem.m))
    schedule = Accelerated(fused.modulus)
    schedule.advance(fused.step(schedule.setting))
    u, lam = (part.copy() for part in fused.iterate())
    # Chambolle and Pock's energy, in the metric at the first s. It never grows, and it bounds 8sₖ²‖uᵏ − u*‖².
    first = schedule.setting.penalty
    energy = 2 * (grid.SQUARED_NORM * first**2 * norm(u - planted.u) ** 2 + norm(lam - planted.lam) ** 2)
    for _ in range(steps):
        schedule.advance(fused.step(schedule.setting))
        distance = grid.SQUARED_NORM * (schedule.setting.penalty * norm(fused.iterate()[0] - planted.u)) ** 2
        bench.at_most("the weighted distance", distance, energy, rounding(pixels, energy), energy)
    bench.require("s grows like γk/2", schedule.setting.penalty >= fused.modulus * steps / 2.1)


CHECKS = (accelerated_rate,)
