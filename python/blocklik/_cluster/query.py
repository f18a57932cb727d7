"""The arguments of a prediction, as the workers need them."""

from dataclasses import dataclass, replace
from typing import Any, Self

from .._covariance.process import Process
from .._observations.table import Table
from .._prediction.options import PredictionOptions
from .._readers.targets import Targets, read_targets


@dataclass(frozen=True)
class Query:
    """`outline` has the data's frame, against which the targets are read."""

    outline: Table
    with_covariates: bool
    options: PredictionOptions  # without the columns, which each chunk of the targets brings

    @classmethod
    def of(cls, outline: Table, process: Process, options: PredictionOptions) -> Self:
        options.refuse_exposure_and_trials()
        with_covariates = process.mean.known is None and options.component is None
        return cls(outline, with_covariates, options.without_columns())

    def for_places(self) -> Self:
        return replace(self, with_covariates=False)

    def read(self, coords: Any, columns: dict[str, Any], part: bool = False) -> Targets:
        return read_targets(
            self.outline,
            coords,
            **columns,
            block=self.options.block,
            with_covariates=self.with_covariates,
            part=part,
        )
