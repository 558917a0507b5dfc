"""The error in each row and in each column at a point, with the sizes that it is measured against."""

from typing import NamedTuple

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector

from ..linalg import largest
from ..linalg.sums import column_sums, row_sums
from ..model.problem import Problem
from .scales import CANCELLATION, Scales
from .stationarity import Stationarity, stationarity


class RowErrors(NamedTuple):
    """Each array has an entry for each row."""

    residual: Vector  # Ax − b.
    violation: Vector  # The magnitude of the part of it that the row's sense forbids.
    error: Vector  # The violation, or all of |Ax − b| where the multiplier is not 0.
    relative: Vector  # The error over the row's own scale.
    binding: np.ndarray  # Whether the row has no slack.
    size: Vector  # The largest of |b| and each block's |Aᵢxᵢ|, or 0 if the row has slack.
    terms: Vector  # The larger of |b| and |A||x|.
    product_terms: Vector  # |A||x|.


class ColumnErrors(NamedTuple):
    """Each array has an entry for each column."""

    blocks: list[Stationarity]
    theta: float  # Σθᵢ(xᵢ).
    residual: Vector  # What Aᵀλ lacks to be a subgradient.
    error: Vector  # Its magnitude, less the rounding of a prox step.
    relative: Vector  # The error over the column's own scale.
    size: Vector  # Of the sums that had to cancel.
    terms: Vector  # The larger of the next two.
    theta_terms: Vector  # Those of θ's subgradient.
    product_terms: Vector  # |A|ᵀ|λ|.


def row_errors(problem: Problem, scales: Scales, is_equality: np.ndarray, x: Vector, lam: Vector) -> RowErrors:
    images = [row_sums(block.matrix, part) for block, part in zip(problem.blocks, problem.split(x), strict=True)]
    size, (values, product_terms) = np.abs(problem.b), images[0]
    terms = size.copy()
    if len(images) > 1:
        for image in images:
            np.maximum(size, np.abs(image.values), out=size)
    for image in images[1:]:
        values += image.values
        product_terms += image.terms
    np.maximum(terms, product_terms, out=terms)
    residual = np.subtract(values, problem.b, out=values)

    error = violation = np.abs(residual)
    binding = is_equality
    if problem.has_inequalities:
        violation = np.abs(problem.project_dual(-residual))
        # Complementarity: a row with a multiplier must hold as an equality.
        error = np.where(lam != 0, error, violation)
        # A slack row's right side says nothing of the scale: it may be a stand-in for infinity.
        binding = is_equality | (violation != 0) | (residual == 0)
        size = np.where(binding, size, 0.0)
    relative = scales.relative(error, terms, largest(x))
    return RowErrors(residual, violation, error, relative, binding, size, terms, product_terms)


def column_errors(problem: Problem, scales: Scales, x: Vector, lam: Vector) -> ColumnErrors:
    product, product_terms = column_sums(problem.matrix, lam)
    blocks, theta = [], 0.0
    for given, block_x, block_product in zip(problem.blocks, problem.split(x), problem.split(product), strict=True):
        value = given.term.value(block_x)
        blocks.append(stationarity(given.term, block_x, block_product, value))
        theta += value

    residual = np.concatenate([block.error for block in blocks])
    error = np.abs(residual)
    for block, block_error in zip(blocks, problem.split(error), strict=True):
        if block.rounding:
            block_error -= block.rounding

    size = np.concatenate([block.size for block in blocks])
    np.abs(product, out=product)
    product *= CANCELLATION
    np.maximum(size, product, out=size)
    theta_terms = np.concatenate([block.terms for block in blocks])
    terms = np.maximum(theta_terms, product_terms)
    return ColumnErrors(
        blocks=blocks,
        theta=theta,
        residual=residual,
        error=error,
        relative=scales.relative(error, terms, largest(lam)),
        size=size,
        terms=terms,
        theta_terms=theta_terms,
        product_terms=product_terms,
    )
