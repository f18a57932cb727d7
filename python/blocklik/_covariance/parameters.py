"""What a model knows about each of its parameters."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from .._support.errors import check_number

Role = Literal["nugget", "variance", "length", "duration", "shape", "ratio", "angle", "velocity"]


@dataclass(frozen=True)
class Parameter:
    """`role` says how a fit finds its size; `low` and `high` bound its legal values.

    A positive parameter has the open lower bound 0 and is handled on the log scale.
    """

    role: Role
    low: float = 0.0
    high: float = math.inf
    positive: bool = True
    starts: tuple[float, ...] = ()  # the values that the search for a start tries
    search: tuple[float, float] | None = None  # where a fit looks, if not over the whole range

    def check(self, name: str, value: Any) -> float:
        number = check_number(name, value)
        open_below = self.positive and self.low == 0
        if not self.low <= number <= self.high or (open_below and number == 0):
            lower = "positive" if open_below else f"at least {self.low:g}"
            upper = f" and at most {self.high:g}" if self.high < math.inf else ""
            raise ValueError(f"{name} must be {lower}{upper}, not {value}")
        return number


NUGGET = Parameter("nugget", positive=False)
VARIANCE = Parameter("variance")
SCALE = Parameter("length")
TIME_SCALE = Parameter("duration")
POWER = Parameter("shape", high=2, starts=(1.0, 0.5, 1.5), search=(0.02, 2))
INTERACTION = Parameter("shape", high=1, positive=False, starts=(0.5,))
RATIO = Parameter("ratio", high=1, starts=(0.7, 0.3), search=(1e-3, 1))
ANGLE = Parameter("angle", -math.inf, positive=False, starts=(0, 30, 60, 90, 120, 150))
VELOCITY = Parameter("velocity", -math.inf, positive=False, starts=(0.0,))
