"""One interface over dense, sparse, diagonal and matrix-free matrices.

A problem that was pickled by an earlier release names its matrices' classes by this module.
"""

# ruff: noqa: F401
from .arrays import LONGEST_UNPADDED, Borrowed, Dense, Lines, Sparse, absolute_entries, compressed
from .base import Matrix, MatrixOperator, Scaled, Signed, Transposed
from .diagonal import Diagonal
from .matrix_free import SPREAD_ROUNDING, Operator, probed_squares
from .routines import composed, python_map, weighted_sum
from .side_by_side import SideBySide
