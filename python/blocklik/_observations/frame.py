"""What the numbers of a table mean."""

from dataclasses import dataclass

EARTH_RADIUS = 6371.0088


@dataclass(frozen=True)
class Covariate:
    """A user's column. One with `levels` becomes an indicator for each level after the first."""

    name: str
    levels: tuple[str, ...] | None = None

    @property
    def column_names(self) -> list[str]:
        if self.levels is None:
            return [self.name]
        return [f"{self.name}[{level}]" for level in self.levels[1:]]


@dataclass(frozen=True)
class Frame:
    """The reference frame, against which every target is read.

    Its fields are plain values, so that it can be saved as JSON.
    """

    metric: str = "euclidean"
    radius: float = EARTH_RADIUS
    length_unit: str | None = None
    time_unit: str | None = None
    covariates: tuple[Covariate, ...] = ()
    variables: tuple[str, ...] = ()  # the labels that the table's codes stand for
    replicates: tuple[str, ...] = ()

    @property
    def covariate_names(self) -> list[str]:
        return [name for covariate in self.covariates for name in covariate.column_names]

    def show_time(self, time: float) -> str:
        return f"time {time:g}"
