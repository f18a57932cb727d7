"""Prediction from given data by a given process."""

from dataclasses import asdict
from typing import Any

import numpy as np

from .._covariance.operations import without_noise
from .._covariance.process import Process
from .._observations.table import Table
from .._readers.targets import Targets, read_targets
from .._support.progress import Progress, ProgressOption
from .._support.runtime import require_memory
from .._support.types import Floats, Seed
from .krigers import chunks, kriger
from .results import CrossValidation, Prediction
from .samplers import checked_size, sampler
from .scores import score


class Predictor:
    """Its methods take the arguments of `krige`, `cross_validate` and `simulate_conditional`."""

    def __init__(self, table: Table, process: Process) -> None:
        self.table, self.process = table, process.completed()
        if process.margin:
            raise ValueError("there is no prediction with a transform")

    def predict(
        self,
        coords: Any,
        *,
        time: Any = None,
        covariates: Any = None,
        neighbors: int | None = None,
        latent: bool = False,
        progress: ProgressOption = None,
    ) -> Prediction:
        targets = self._read(coords, time, covariates)
        count = len(targets.table)
        require_memory(16 * count, f"predicting at {count:,} sites", "Predict in parts")
        engine = kriger(self.table, self.process, neighbors, targets.table)
        engine.condition_on(engine.residuals)
        means, stds = np.empty(count), np.empty(count)
        with Progress(progress, "krige", count) as steps:
            for part in chunks(count, engine.chunk):
                own = targets.table.take(part)
                points = own.points()
                residual, variance = engine.predict(points, engine.trend.design_matrix(own))
                means[part] = engine.trend.fitted(own) + residual[:, 0]
                stds[part] = np.sqrt(variance - latent * engine.covariance.noise(points))
                steps.step(len(own))
        coefficients = engine.trend.coefficients(engine.shift[:, 0])
        shaped = targets.shaped(means, "mean"), targets.shaped(stds, "std")
        return Prediction(*shaped, coefficients, engine.neighbors, targets)

    def cross_validate(
        self, *, neighbors: int | None = None, level: float = 0.95
    ) -> CrossValidation:
        if len(self.table) < 2:
            raise ValueError("leaving one out needs at least 2 observations")
        engine = kriger(self.table, self.process, neighbors, None)
        engine.condition_on(engine.residuals)
        errors, variances = map(engine.layout.unsorted, engine.leave_one_out())
        means, stds = self.table.observed - errors, np.sqrt(variances)
        scores = asdict(score(self.table.observed, means, stds, level))
        return CrossValidation(
            **scores, mean=means, std=stds, residuals=errors / stds, neighbors=engine.neighbors
        )

    def simulate(
        self,
        coords: Any,
        *,
        time: Any = None,
        covariates: Any = None,
        neighbors: int | None = None,
        latent: bool = False,
        size: int | None = None,
        seed: Seed = None,
    ) -> Floats:
        targets, table = self._read(coords, time, covariates), self.table
        count = checked_size(size, 4 * len(table) + len(targets.table))
        engine = kriger(table, self.process, neighbors, targets.table)
        random = np.random.default_rng(seed)
        draw = sampler(Table.concat([table, targets.table]), without_noise(self.process.model))
        at_data, fields = np.hsplit(draw(count, random), [len(table)])
        at_data += np.sqrt(engine.covariance.noise(table.points())) * random.standard_normal(
            at_data.shape
        )
        engine.condition_on(engine.residuals - engine.layout.sorted(at_data.T))
        for part in chunks(len(targets.table), engine.chunk):
            own = targets.table.take(part)
            correction, _ = engine.predict(own.points(), engine.trend.design_matrix(own))
            fields[:, part] += engine.trend.fitted(own) + correction.T
        if not latent:
            noise = np.sqrt(engine.covariance.noise(targets.table.points()))
            fields += noise * random.standard_normal(fields.shape)
        return np.asarray(targets.shaped(fields[0] if size is None else fields, "draw"))

    def _read(self, coords: Any, time: Any, covariates: Any) -> Targets:
        used = self.process.mean.known is None
        return read_targets(
            self.table, coords, time=time, covariates=covariates, with_covariates=used
        )
