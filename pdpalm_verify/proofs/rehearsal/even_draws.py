"""A generator under which a rare branch is as likely as any other, so that a short run meets it."""

from typing import Any

import numpy as np

NEAR_AN_END = 0.05  # The parameter of a beta distribution that puts much of its weight beside 0 and beside 1.


class EvenDraws(np.random.Generator):
    def choice(self, a: Any, *, p: Any = None) -> Any:  # type: ignore[override]
        plain = np.random.Generator(self.bit_generator)  # Its `choice` calls `random`, which is changed here.
        return plain.choice(a, p=None if p is None else np.sign(p) / np.count_nonzero(p))

    def binomial(self, n: Any, p: Any) -> Any:  # type: ignore[override]
        return super().binomial(n, 0.5 if 0 < p < 1 else p)

    def random(self) -> float:  # type: ignore[override]
        shape = NEAR_AN_END if super().random() < 0.5 else 1
        return min(self.beta(shape, shape), 1 - 2.0**-53) or 2.0**-53

    def uniform(self, low: Any = 0, high: Any = 1) -> float:  # type: ignore[override]
        return self.random()
