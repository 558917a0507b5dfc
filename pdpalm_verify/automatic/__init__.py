"""The default solver. docs/solver.md describes its stages."""

from .solver import Automatic

__all__ = ["Automatic"]
