"""Prediction from given data by a given process."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._covariance.process import Process
from .._observations.table import Table
from .._readers.data import SitesLike
from .._readers.notes import unused
from .._readers.targets import Targets, read_targets
from .._support.errors import check_flag
from .._support.progress import Progress, ProgressOption
from .._support.types import Bools, Floats, Ints, Seed
from .averages.means import averages
from .averages.regions import Regions, regions_of
from .distributions.predictive import Distribution, Predictive
from .draws.conditional import conditional_draws
from .draws.unconditional import checked_size
from .far_targets import warn_if_far
from .folds.reading import read_folds, rows_labelled
from .folds.splits import Folds, each_fold
from .job import Job
from .kriger import Kriger
from .options import FoldsLike, PredictionOptions
from .results import CrossValidation, Prediction, prediction_of, validation_of
from .trend import TrendEstimate


@dataclass(frozen=True)
class HeldOut:
    """The predictions of the rows that folds held out, in the rows' order."""

    distribution: Distribution
    fold: Ints  # of every row, or -1
    neighbors: int | None


class Predictor:
    """Predicts, validates and simulates from given data by a given process.

    It keeps what it builds, which changes no result, and may be called from several threads. A
    given `trend` is not estimated again.
    """

    def __init__(
        self,
        table: Table,
        process: Process,
        trend: TrendEstimate | None = None,
        *,
        strict: bool = False,
    ) -> None:
        self.table, self.process = table, process.completed()
        self._kriger = Kriger(table, self.process, trend, strict)

    def __reduce__(self) -> tuple[Any, ...]:
        kriger = self._kriger
        return partial(Predictor, strict=kriger.strict), (self.table, self.process, kriger.given)

    def predict(
        self, coords: SitesLike, options: PredictionOptions, progress: ProgressOption
    ) -> Prediction:
        targets = self._read(coords, options)
        regions = regions_of(targets.table, targets.areas, options.block)
        found, job = self._predict_at(targets.table, regions, options, progress)
        found = self._of_values(found, targets.table, options.latent or regions is not None)
        return prediction_of(found, targets, job.estimate().coefficients, job.neighbors)

    def predict_table(self, targets: Table | Targets, options: PredictionOptions) -> Distribution:
        """At targets that are already in the data's frame. Any known errors of theirs count."""
        job = self.job(options)
        table, areas = (
            (targets, None) if isinstance(targets, Table) else (targets.table, targets.areas)
        )
        return _predictive(job, table, regions_of(table, areas, options.block), False)

    def leave_one_out(self, options: PredictionOptions) -> Distribution:
        """Each row, from the others."""
        if len(self.table) < 2:
            raise ValueError("leaving one out needs at least 2 observations")
        return self.job(options, leaving_out=True).leave_one_out()

    def job(self, options: PredictionOptions, leaving_out: bool = False) -> Job:
        """It also gives the trend and the neighbours that such predictions have."""
        self._check(options)
        return self._kriger.job(options, leaving_out)

    def cross_validate(
        self,
        folds: FoldsLike | None,
        options: PredictionOptions,
        level: float,
        seed: int,
        progress: ProgressOption,
    ) -> CrossValidation:
        labels = options.variable, options.replicate
        wanted = rows_labelled(self.table, *labels)
        if options.time is not None and (folds is None or isinstance(folds, int)):
            unused("time", "it is that of targets given as folds")
        if folds is None:
            found, rows = self.leave_one_out(options), np.flatnonzero(wanted)
            used = self.job(options, leaving_out=True).neighbors
            return self._validation(rows, found.take(rows), level, used)
        splits = read_folds(self.table, folds, options.time, *labels)
        held = self.predict_folds(splits, seed, wanted, options, progress)
        rows = np.flatnonzero(held.fold >= 0)
        return self._validation(rows, held.distribution, level, held.neighbors, held.fold)

    def predict_folds(
        self,
        folds: Folds,
        seed: int,
        wanted: Bools,
        options: PredictionOptions,
        progress: ProgressOption,
    ) -> HeldOut:
        """Each of the `wanted` rows that a fold holds out, from the rows that the fold keeps."""
        table = self.table
        both, fold, used = np.empty((2, len(table))), np.full(len(table), -1), None
        count, made = each_fold(table, folds, seed, wanted)
        with Progress(progress, "validate", count) as steps:
            for number, (training, held) in enumerate(made):
                job = self._without(training).job(options)
                found = job.at_held_out(table.take(held))
                both[:, held], fold[held] = (found.location, found.spread), number
                used = job.neighbors or used
                steps.step()
        found = Predictive(both[0], both[1], self.process.margin, table.variable)
        return HeldOut(found.take(np.flatnonzero(fold >= 0)), fold, used)

    def simulate(
        self, coords: SitesLike, options: PredictionOptions, size: int | None, seed: Seed
    ) -> Floats:
        targets, random = self._read(coords, options), np.random.default_rng(seed)
        regions = regions_of(targets.table, targets.areas, options.block)
        fields = self._draw_at(targets.table, regions, options, size, random)
        fields = self._drawn_values(
            fields, targets.table, options.latent or regions is not None, random
        )
        return np.asarray(targets.shaped(fields[0] if size is None else fields, "draw"))

    def _predict_at(
        self,
        targets: Table,
        regions: Regions | None,
        options: PredictionOptions,
        progress: ProgressOption,
    ) -> tuple[Distribution, Job]:
        job = self.job(options)
        return _predictive(job, targets, regions, progress), job

    def _draw_at(
        self,
        targets: Table,
        regions: Regions | None,
        options: PredictionOptions,
        size: int | None,
        random: np.random.Generator,
    ) -> Floats:
        count = checked_size(size, 0)
        return conditional_draws(self.job(options), targets, regions, count, random)

    def _check(self, options: PredictionOptions) -> None:
        check_flag("local", options.local)
        if check_flag("ols", options.ols) and self.process.mean.known is not None:
            raise ValueError("give mean or ols=True, not both: a known mean leaves no trend to fit")
        if options.component is not None and self.process.margin:
            raise ValueError(
                "the parts of a sum add up on the Gaussian scale, so a component has no value on "
                "the data's scale; transform the values yourself, and leave transform out"
            )

    def _without(self, training: Ints) -> "Predictor":
        """For a fold."""
        kriger = self._kriger
        return Predictor(
            self.table.take(training), self.process, kriger.given, strict=kriger.strict
        )

    def _read(self, coords: SitesLike, options: PredictionOptions) -> Targets:
        targets = read_targets(
            self.table,
            coords,
            block=options.block,
            with_covariates=self.process.mean.known is None and options.component is None,
            **options.columns,
            **self._effort(options),
        )
        warn_if_far(self.table, self.process, targets)
        return targets

    # Where the values are not Gaussian, a subclass leads from the field to them.

    def _effort(self, options: PredictionOptions) -> dict[str, Any]:
        """The targets' exposure and trials, as `read_targets` takes them."""
        options.refuse_exposure_and_trials()
        return {}

    def _of_values(self, found: Any, targets: Table, expected: bool) -> Any:
        """`expected` asks for the expected value, and not a new observation."""
        return found

    def _drawn_values(
        self, fields: Floats, targets: Table, expected: bool, random: np.random.Generator
    ) -> Floats:
        return fields

    def _validation(
        self,
        rows: Ints,
        found: Any,
        level: float,
        used: int | None,
        fold: Ints | None = None,
    ) -> CrossValidation:
        return validation_of(self.table, rows, found, level, used, fold)


def _predictive(
    job: Job, targets: Table, regions: Regions | None, progress: ProgressOption
) -> Predictive:
    job.require_memory(
        len(targets), 16, f"predicting at {len(targets):,} sites", "Predict in parts"
    )
    with Progress(progress, "krige", len(targets)) as steps:
        return job.at_points(targets, steps) if regions is None else averages(job, regions, steps)
