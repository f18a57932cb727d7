"""What a user may say of how the score's variability is found."""

from dataclasses import dataclass

from .._support.progress import ProgressOption

ESTIMATORS = ("auto", "exact", "stochastic", "subsampling", "bootstrap", "blocks")


@dataclass(frozen=True)
class Options:
    replicates: int | None = None
    window: float | None = None
    seed: int = 0
    progress: ProgressOption = None
