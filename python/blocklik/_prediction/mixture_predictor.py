"""Prediction that allows for the error in estimated parameters."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

import numpy as np
import scipy

from .._covariance.process import Process
from .._estimation.posterior import posterior_processes
from .._observations.table import Table
from .._readers.targets import Targets
from .._support.progress import Progress, ProgressOption
from .._support.runtime import require_memory
from .._support.types import Bools, Floats
from .averages.regions import Regions
from .distributions.mixture import Mixture
from .distributions.predictive import Distribution
from .draws.unconditional import checked_size
from .folds.splits import Folds
from .job import Job
from .options import PredictionOptions
from .predictor import HeldOut, Predictor


class MixturePredictor(Predictor):
    """It mixes the predictions of several equally likely `processes`.

    Its own `process`, the estimate, gives the coefficients that a prediction reports. With a
    transform it gives the mean too, since the posterior's may be infinite.
    """

    def __init__(self, table: Table, process: Process, processes: Sequence[Process]) -> None:
        super().__init__(table, process)
        self.processes = processes

    @classmethod
    def of(cls, table: Table, specified: Process, fitted: Process) -> Self:
        """Over the posterior of the parameters that `specified` leaves free."""
        return cls(table, fitted, posterior_processes(table, specified, fitted))

    def __reduce__(self) -> tuple[Any, ...]:
        return MixturePredictor, (self.table, self.process, self.processes)

    def predict_table(self, targets: Table | Targets, options: PredictionOptions) -> Distribution:
        return self._mixed(lambda part: part.predict_table(targets, options))

    def leave_one_out(self, options: PredictionOptions) -> Distribution:
        """A row is left out of the posterior too, by dividing by its density (Gelfand, 1996)."""
        equal = self._mixed(lambda part: part.leave_one_out(options))
        scores = np.nan_to_num([part.log_score(self.table.observed) for part in equal.parts])
        return Mixture(equal.parts, scipy.special.softmax(scores, axis=0), equal.typical)

    def predict_folds(
        self,
        folds: Folds,
        seed: int,
        wanted: Bools,
        options: PredictionOptions,
        progress: ProgressOption,
    ) -> HeldOut:
        found: list[HeldOut] = []

        def predict(part: Predictor) -> Distribution:
            found.append(part.predict_folds(folds, seed, wanted, options, False))
            return found[-1].distribution

        mixture = self._mixed(predict, "validate", progress)
        return dataclasses.replace(found[0], distribution=mixture)

    def _predict_at(
        self,
        targets: Table,
        regions: Regions | None,
        options: PredictionOptions,
        progress: ProgressOption,
    ) -> tuple[Distribution, Job]:
        what = f"predicting at {len(targets):,} sites with parameter_uncertainty"
        require_memory(32 * len(self.processes) * len(targets), what, "Predict in parts")
        job = self.job(options)

        def predict(part: Predictor) -> Distribution:
            return part._predict_at(targets, regions, options, False)[0]

        return self._mixed(predict, "krige", progress), job

    def _draw_at(
        self,
        targets: Table,
        regions: Regions | None,
        options: PredictionOptions,
        size: int | None,
        random: np.random.Generator,
    ) -> Floats:
        """Each draw has the parameters of one process, and the processes take turns."""
        count, turns = checked_size(size, len(targets)), random.permutation(len(self.processes))
        owners = turns[random.permutation(count) % len(turns)]
        fields = np.empty((count, len(targets)))
        for number, part in enumerate(self._parts()):
            if (own := np.flatnonzero(owners == number)).size:
                fields[own] = part._draw_at(targets, regions, options, len(own), random)
        return fields

    def _mixed(
        self,
        predict: Callable[[Predictor], Distribution],
        label: str = "",
        progress: ProgressOption = False,
    ) -> Mixture:
        parts = [predict(part) for part in self._parts(label, progress)]
        typical = predict(Predictor(self.table, self.process)) if self.process.margin else None
        return Mixture(parts, typical=typical)

    def _parts(self, label: str = "", progress: ProgressOption = False) -> Iterator[Predictor]:
        """None is kept, so that only one factorisation is in memory at a time."""
        with Progress(progress, label, len(self.processes)) as steps:
            for process in self.processes:
                yield Predictor(self.table, process)
                steps.step()
