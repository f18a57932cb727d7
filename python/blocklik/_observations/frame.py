"""What the numbers of a table mean."""

from dataclasses import dataclass

import numpy as np

EARTH_RADIUS = 6371.0088
SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400, "weeks": 604800}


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
    axes: tuple[str, ...] = ()  # the user's names for the coordinates, if they had any
    crs: str | None = None
    time_unit: str | None = None
    time_name: str | None = None
    dated: bool = False  # whether the times were datetimes, which count from 1970
    covariates: tuple[Covariate, ...] = ()
    variables: tuple[str, ...] = ()  # the labels that the table's codes stand for
    replicates: tuple[str, ...] = ()

    @property
    def covariate_names(self) -> list[str]:
        return [name for covariate in self.covariates for name in covariate.column_names]

    def show_time(self, time: float) -> str:
        if self.dated and self.time_unit:
            moment = np.datetime64(round(time * SECONDS[self.time_unit]), "s")
            return str(moment).removesuffix("T00:00:00")
        return f"time {time:g}"
