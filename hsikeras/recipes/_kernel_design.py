"""The sizes and constants that the Keras model and the solver share."""

from __future__ import annotations

import numbers
from dataclasses import dataclass

from hsikeras._utils._errors import InputError

CENTRES = 1500
TOLERANCE = 0.75
SOFTNESS = 3.5
FAINTEST = 1e-12  # smaller weights count as 0, so that no subnormal number slows the solver


@dataclass(frozen=True)
class Design:
    """The arguments of `models.EdgeKernel`, checked, and the radii that follow from its patch size."""

    patch_size: int
    centres: int = CENTRES
    tolerance: float = TOLERANCE
    softness: float = SOFTNESS

    def __post_init__(self) -> None:
        if not isinstance(self.centres, numbers.Integral) or self.centres < 2:
            raise InputError(f"centres must be a whole number of at least 2, not {self.centres!r}.")
        for name in ("tolerance", "softness"):
            if not isinstance(value := getattr(self, name), numbers.Real) or not 0 < float(value) < float("inf"):
                raise InputError(f"{name} must be a number above 0, not {value!r}.")

    @property
    def reach(self) -> int:
        return self.patch_size // 2

    @property
    def score_radius(self) -> int:
        return 1 if self.reach > 1 else 0

    @property
    def context_radius(self) -> int:
        return self.reach - self.score_radius
