"""The LASSO with scikit-learn's interface, and its regularization path."""

import warnings
from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from pdpalm_kernels.compiling import Vector

from . import functions as fn
from . import inputs
from .driver import solve_in_batch
from .extras import require
from .linalg.matrices import Diagonal
from .linalg.reading import as_matrix
from .problem import Block, Problem
from .result import Result, Status

require("sklearn", "sklearn", "pdpalm_verify.sklearn")

from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin  # noqa: E402
from sklearn.exceptions import ConvergenceWarning  # noqa: E402
from sklearn.utils._param_validation import Interval  # noqa: E402
from sklearn.utils.validation import _check_sample_weight, check_is_fitted, check_X_y, validate_data  # noqa: E402

__all__ = ["Lasso", "lasso_path"]

_ACCEPTED: dict[str, Any] = {"accept_sparse": ["csc", "csr", "coo"], "dtype": np.float64}


class _Design:
    """X prepared once for many fits. Dense data is centred; sparse data gets a column of ones instead."""

    def __init__(self, X: Any, weights: Vector, intercept: bool, positive: bool) -> None:
        if not weights.all():
            X, self._rows = (X.tocsr() if sp.issparse(X) else X)[weights > 0], weights > 0
        else:
            self._rows = np.ones(weights.size, dtype=bool)
        self._weights, self._intercept, self.features = weights[self._rows] / weights.sum(), intercept, X.shape[1]
        self._ones = int(intercept and sp.issparse(X))
        self._means = self._weights @ X if intercept and not self._ones else np.zeros(self.features)
        if self._ones:
            X = sp.hstack([sp.csc_array(X), np.ones((X.shape[0], 1))], format="csc")
        elif intercept:
            X = X - self._means
        self._matrix = -as_matrix(X, "X")
        self._domain = fn.Box(np.append(np.zeros(self.features), [-np.inf] * self._ones)) if positive else None

    def _centered(self, y: Vector) -> tuple[Vector, float]:
        mean = float(self._weights @ y[self._rows]) * self._intercept
        return y[self._rows] - mean, mean

    def largest_alpha(self, y: Vector) -> float:
        return float(np.abs(self._matrix.tdot(self._weights * self._centered(y)[0])[: self.features]).max())

    def fit(self, y: Vector, alpha: float, start: Vector, **settings: Any) -> tuple[Vector, float, Result]:
        target, mean = self._centered(y)
        penalty = fn.L1(np.append(np.full(self.features, alpha), [0.0] * self._ones))
        fit = Block(fn.SquaredDistance(target, self._weights), Diagonal(np.ones(target.size)))
        problem = Problem([fit, Block(penalty, self._matrix, self._domain)], np.zeros(target.size))
        x0 = np.concatenate([np.zeros(target.size), start, [0.0] * self._ones])
        result = solve_in_batch(problem, x0=x0, **settings)
        if result.status != Status.OPTIMAL:
            message = f"stopped with the status {result.status} and a KKT residual of {result.residuals.worst:.1e}"
            warnings.warn(f"The LASSO at alpha={alpha:g} {message}.", ConvergenceWarning, stacklevel=3)
        coef, ones = np.split(result.blocks[1], [self.features])
        return coef, float(mean - self._means @ coef + ones.sum()), result


def _sample_weights(sample_weight: Any, X: Any) -> Vector:
    weights = inputs.weights(_check_sample_weight(sample_weight, X, dtype=np.float64), "sample_weight")
    if not weights.any():
        raise ValueError("sample_weight must contain at least one non-zero number")
    return weights


class Lasso(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """Minimizes ‖y − Xw − intercept‖²/(2·n_samples) + alpha·‖w‖₁, as scikit-learn's Lasso does.

    Parameters
    ----------
    alpha : float
    fit_intercept : bool
    tol : float
        The relative KKT tolerance.
    max_iter : int
        A step is a round of the working set.
    warm_start : bool
        Start from the last fit's coefficients.
    positive : bool
        Keep the coefficients nonnegative.

    Attributes
    ----------
    coef_ : array of shape (n_features,) or (n_targets, n_features)
    intercept_ : float or array of shape (n_targets,)
    n_iter_ : int or list of int
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        "alpha": [Interval(Real, 0, None, closed="left")],
        "tol": [Interval(Real, 0, None, closed="left")],
        "max_iter": [Interval(Integral, 1, None, closed="left")],
        **{name: ["boolean"] for name in ("fit_intercept", "warm_start", "positive")},
    }

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        tol: float = 1e-8,
        max_iter: int = 100_000,
        warm_start: bool = False,
        positive: bool = False,
    ) -> None:
        self.alpha = alpha
        self.fit_intercept = fit_intercept
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start
        self.positive = positive

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        self._validate_params()
        X, y = validate_data(self, X, y, multi_output=True, y_numeric=True, **_ACCEPTED)
        design = _Design(X, _sample_weights(sample_weight, X), self.fit_intercept, self.positive)
        targets = np.asarray(inputs.real_array(y, "y"), dtype=np.float64).reshape(X.shape[0], -1).T
        starts = np.atleast_2d(getattr(self, "coef_", []))
        if not self.warm_start or starts.shape != (len(targets), X.shape[1]):
            starts = np.zeros((len(targets), X.shape[1]))
        settings = {"tol": self.tol, "max_iter": self.max_iter}
        fits = [
            design.fit(column, self.alpha, start, **settings) for column, start in zip(targets, starts, strict=True)
        ]
        coefs, intercepts, results = zip(*fits, strict=True)
        steps = [result.iterations for result in results]
        self.coef_: Any = np.array(coefs[0] if len(fits) == 1 else coefs)
        self.intercept_: Any = intercepts[0] if np.ndim(y) == 1 else np.array(intercepts)
        self.n_iter_ = steps[0] if len(fits) == 1 else steps
        return self

    def predict(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        return np.asarray(validate_data(self, X, reset=False, **_ACCEPTED) @ self.coef_.T + self.intercept_)


def lasso_path(
    X: Any,
    y: ArrayLike,
    *,
    alphas: int | ArrayLike = 100,
    eps: float = 1e-3,
    fit_intercept: bool = False,
    sample_weight: ArrayLike | None = None,
    positive: bool = False,
    tol: float = 1e-8,
) -> tuple[Vector, np.ndarray, Vector]:
    """Fit `Lasso` for falling alphas, each from the last solution.

    `alphas` holds the values, or their number, from the least that gives w = 0 down to `eps` times that.

    Returns
    -------
    alphas : array of shape (n_alphas,), falling
    coefs : array of shape (n_features, n_alphas)
    intercepts : array of shape (n_alphas,)
    """
    X, target = check_X_y(X, y, y_numeric=True, **_ACCEPTED)
    design, target = _Design(X, _sample_weights(sample_weight, X), fit_intercept, positive), target.astype(np.float64)
    if isinstance(alphas, Integral):
        shares = np.geomspace(1, inputs.positive(eps, "eps"), inputs.count(alphas, "alphas", 1))
        alphas = design.largest_alpha(target) * shares
    values = np.sort(np.atleast_1d(inputs.weights(alphas, "alphas")))[::-1]
    coefs, intercepts, coef = np.empty((X.shape[1], values.size)), np.empty(values.size), np.zeros(X.shape[1])
    for k, alpha in enumerate(values):
        coef, intercepts[k], _ = design.fit(target, alpha, coef, tol=tol)
        coefs[:, k] = coef
    return values, coefs, intercepts
