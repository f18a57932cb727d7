"""The result of a fit."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._covariance.intervals import check_confidence, check_significance
from .._covariance.process import Process
from .._designs.partition import BlocksLike
from .._estimation.estimate import Estimate
from .._families.base import Family
from .._families.process import LatentProcess
from .._inference.check import Check
from .._inference.options import ESTIMATORS, Options, Variability
from .._inference.result import Information, confidence_intervals
from .._observations.trend import Trend
from .._prediction.mixture_predictor import MixturePredictor
from .._prediction.options import BoxOrOffsets, FoldsLike, PredictionOptions
from .._prediction.predictor import Predictor
from .._prediction.results import CrossValidation, Prediction
from .._prediction.simulate import NEIGHBORS, SimulationMethod, simulate
from .._readers.arrays.containers import is_lazy
from .._readers.data import Data, SitesLike, data_of
from .._readers.distributed import DistributedData
from .._readers.inputs import Column, Covariates, HasColumns, Label, Labels, Times
from .._sample_size.estimate import SampleSize, estimated_sample_size
from .._support.errors import (
    MemoryLimitError,
    NotPositiveDefiniteError,
    TooFewPartsError,
    check_choice,
    check_count,
    check_flag,
)
from .._support.progress import ProgressOption
from .._support.runtime import use_threads
from .._support.types import Floats, Seed
from . import storage
from .choice import Choice
from .overview import overview
from .summary import Summary

if TYPE_CHECKING:
    from distributed import Client
    from matplotlib.figure import Figure

    from .._cluster.predictor import ClusterPredictor

_SIGNIFICANCE = 0.01  # of `Fit.check`: strict, so that a right model is seldom doubted


class Fit:
    """A fitted model, as `fit`, `auto` and `load` return it.

    It holds the estimates and the data, and gives standard errors, checks and predictions.

    Attributes:
        model: The fully specified model.
        params: Its parameters, and the transform's or family's, by name, estimated and fixed.
        transform: The fitted transform, a dict of them by variable, or None.
        family: The fitted family, or None.
        approximation: `"laplace"` or `"ep"` with a family or censored values, and else None.
        coefficients: The intercept and the covariates' coefficients by name; empty for a known
            mean.
        log_likelihood: The maximum of the method's objective, with a transform's Jacobian.
        warnings: The text of each `FitWarning` that the fit issued.
        candidates: What `auto` tried; None for any other fit.
        converged: Whether the optimiser reached a maximum.
        n_evaluations: How often it evaluated the objective.
        method: The likelihood that was maximised.
        mean: The known mean, or None if it was estimated.
        trend: The polynomial trend, as it was given.
    """

    def __init__(
        self,
        analysis: storage.Analysis,
        result: Estimate,
        threads: int | None = None,
        data: Data | None = None,
        choice: Choice | None = None,
    ) -> None:
        self._analysis, self._estimate, self._threads, self._data = analysis, result, threads, data
        self._informations: dict[tuple[Any, ...], Information] = {}
        fitted = result.process
        self.model, self.params, self.transform = (
            fitted.model,
            fitted.params,
            fitted.margin.transform,
        )
        self.family: Family | None = fitted.family if isinstance(fitted, LatentProcess) else None
        self.approximation = fitted.approximation if isinstance(fitted, LatentProcess) else None
        self.method, self.mean = analysis.method, fitted.mean.as_given(analysis.frame.variables)
        self.trend = None if fitted.mean.surface is None else fitted.mean.surface.kind
        self.coefficients, self.log_likelihood = dict(result.coefficients), result.log_likelihood
        self.converged, self.n_evaluations = result.converged, result.n_evaluations
        self._choice, self.candidates = choice, None if choice is None else choice.candidates
        self.warnings = list(result.warnings)

    @property
    def data(self) -> Data:
        """The observations."""
        if self._data is None:
            self._data = data_of(self._analysis.table)
        return self._data

    def information(
        self,
        variability: Variability = "auto",
        *,
        draws: int | None = None,
        window: float | None = None,
        seed: int = 0,
        progress: ProgressOption = None,
        replicates: int | None = None,
    ) -> Information:
        """Find the Godambe matrices at the estimate, from which the standard errors follow.

        They are computed when first asked for, and then kept.

        Args:
            variability: How to find the variance of the score: `"exact"`, `"stochastic"`,
                `"subsampling"`, `"bootstrap"`, or `"blocks"` for the Euclidean likelihood. `"auto"`
                picks by method and size.
            draws: The number of bootstrap fits, which is 200 by default, or of stochastic probes.
            window: The side of the subsampling windows.
            seed: Seeds the random numbers, so that the result can be repeated.
            progress: True or False to show progress or not, or a function of (label, done, total).
                By default, long work shows it in a terminal or notebook.
            replicates: An older name for `draws`.

        Returns:
            The matrices, over the estimated parameters and coefficients.

        Raises:
            ValueError: If that `variability` does not suit the method or the data.
            MemoryLimitError: If it needs more than `memory_limit()`.
        """
        return self._information(variability, Options.among(locals()))

    def standard_errors(
        self,
        variability: Variability = "auto",
        *,
        draws: int | None = None,
        window: float | None = None,
        seed: int = 0,
        progress: ProgressOption = None,
        replicates: int | None = None,
    ) -> dict[str, float]:
        """Find the standard errors, which allow for the likelihood being composite.

        Args:
            variability: How to find the variance of the score, as for `Fit.information`.
            draws: The number of bootstrap fits or stochastic probes.
            window: The side of the subsampling windows.
            seed: Seeds the random numbers, so that the result can be repeated.
            progress: True or False to show progress or not, or a function of (label, done, total).
                By default, long work shows it in a terminal or notebook.
            replicates: An older name for `draws`.

        Returns:
            The error of each estimated parameter and coefficient, by name. It is infinite for one
            that the data do not identify.

        Raises:
            ValueError: If that `variability` does not suit the method or the data.

        Example:
            >>> data = bl.subsample(bl.datasets.april_precipitation(), 500, seed=0)
            >>> fit = bl.fit(data, bl.Exponential())
            >>> round(fit.standard_errors()["nugget"], 2)
            0.01
        """
        return self._information(variability, Options.among(locals())).standard_errors

    def confidence_intervals(
        self,
        level: float = 0.95,
        *,
        variability: Variability = "auto",
        draws: int | None = None,
        window: float | None = None,
        seed: int = 0,
        progress: ProgressOption = None,
        replicates: int | None = None,
    ) -> dict[str, tuple[float, float]]:
        """Find Wald intervals, on the log scale for positive parameters and cut at the bounds.

        Args:
            level: The confidence. One of 0.1 or less looks like a significance, and warns.
            variability: How to find the variance of the score, as for `Fit.information`.
            draws: The number of bootstrap fits or stochastic probes.
            window: The side of the subsampling windows.
            seed: Seeds the random numbers, so that the result can be repeated.
            progress: True or False to show progress or not, or a function of (label, done, total).
                By default, long work shows it in a terminal or notebook.
            replicates: An older name for `draws`.

        Returns:
            The (lower, upper) ends for each estimated parameter and coefficient, by name.

        Raises:
            ValueError: If `level` is not between 0 and 1.

        Example:
            >>> data = bl.subsample(bl.datasets.april_precipitation(), 500, seed=0)
            >>> fit = bl.fit(data, bl.Exponential())
            >>> low, high = fit.confidence_intervals(0.9)["scale"]
            >>> low < fit.params["scale"] < high
            True
        """
        check_confidence(level)
        information = self._information(variability, Options.among(locals()))
        estimates = self.params | self.coefficients
        return confidence_intervals(information, self._specified, estimates, level)

    def information_criterion(
        self,
        *,
        variability: Variability = "auto",
        draws: int | None = None,
        window: float | None = None,
        seed: int = 0,
        progress: ProgressOption = None,
        replicates: int | None = None,
    ) -> float:
        """Find the composite likelihood's information criterion. For `Exact` it is Akaike's.

        Args:
            variability: How to find the variance of the score, as for `Fit.information`.
            draws: The number of bootstrap fits or stochastic probes.
            window: The side of the subsampling windows.
            seed: Seeds the random numbers, so that the result can be repeated.
            progress: True or False to show progress or not, or a function of (label, done, total).
                By default, long work shows it in a terminal or notebook.
            replicates: An older name for `draws`.

        Returns:
            `-2 log_likelihood + 2 tr(J H^-1)`. Lower is better, among fits of the same data by the
            same method; `compare` ranks them.
        """
        return self._criterion(self._information(variability, Options.among(locals())))

    def summary(
        self,
        level: float = 0.95,
        *,
        standard_errors: bool = True,
        variability: Variability = "auto",
        draws: int | None = None,
        window: float | None = None,
        seed: int = 0,
        progress: ProgressOption = None,
        replicates: int | None = None,
    ) -> Summary:
        """Describe the estimates, their errors and intervals, and any warnings.

        Args:
            level: The confidence of the intervals.
            standard_errors: False leaves out the errors and intervals, which take time.
            variability: How to find the variance of the score, as for `Fit.information`.
            draws: The number of bootstrap fits or stochastic probes.
            window: The side of the subsampling windows.
            seed: Seeds the random numbers, so that the result can be repeated.
            progress: True or False to show progress or not, or a function of (label, done, total).
                By default, long work shows it in a terminal or notebook.
            replicates: An older name for `draws`.

        Returns:
            A string, which shows as a table in a notebook.
        """
        check_confidence(level)
        options, information, notes = Options.among(locals()), None, []
        try:
            information = self._information(variability, options) if standard_errors else None
        except (MemoryLimitError, NotPositiveDefiniteError, TooFewPartsError) as error:
            notes.append(f"There are no standard errors, because {error}")
        return Summary.of(self._specified, self.method, self._estimate, information, level, notes)

    def check(self, level: float = _SIGNIFICANCE, *, significance: float | None = None) -> Check:
        """Test whether the model suits long lags as well as short ones, and look for outliers.

        The estimate is tested against the Vecchia score. A Vecchia or exact fit already sees long
        lags, so its model is refitted by bi-CL for the test. Nothing is removed or changed.

        Args:
            level: An older name for `significance`. It is not a confidence level.
            significance: The chance of rejecting a right model; 0.01 by default. One of 0.5 or more
                looks like a confidence level, and warns.

        Returns:
            The finding. It is true if all is well, and prints as a message.

        Raises:
            ValueError: If the significance is not between 0 and 1, or is given by both names.

        Example:
            >>> grid = bl.Grid((30, 30))
            >>> field = bl.simulate(grid, bl.Exponential(variance=1, scale=3, nugget=0.2), seed=1)
            >>> bl.fit(bl.Data.from_grid(field), bl.Exponential()).check(significance=0.05).ok
            True
        """
        if significance is not None and level != _SIGNIFICANCE:
            raise ValueError("level is an older name for significance; give only significance")
        name, given = ("level", level) if significance is None else ("significance", significance)
        check_significance(name, given)
        with use_threads(self._threads):
            return self._analysis.check(self._estimate, self.information, given)

    def predict(
        self,
        coords: SitesLike,
        *,
        time: Times | None = None,
        covariates: Covariates | None = None,
        variable: Labels | None = None,
        replicate: Labels | None = None,
        exposure: Column | None = None,
        trials: Column | None = None,
        neighbors: int | None = None,
        latent: bool = False,
        component: int | None = None,
        block: BoxOrOffsets | None = None,
        local: bool | None = None,
        ols: bool | None = None,
        parameter_uncertainty: bool | None = None,
        progress: ProgressOption = None,
    ) -> Prediction:
        """Predict at new places by kriging, with this fit's data and model.

        An estimated trend is estimated again, by generalised least squares. `local`, `ols` and
        `parameter_uncertainty` are off by default, unless `auto` found that they help.

        With a family it describes a new observation. With `latent=True`, and over blocks or
        polygons, it describes the expected value.

        Args:
            coords: The targets: an (n, d) array, `Sites`, `Grid`, `Data`, GeoDataFrame or
                `xarray.DataArray`; or a frame with the columns that `Data.from_frame` read.
                Polygons give the mean over each.
            time: The targets' times, if the data have times: one for all, or one for each.
            covariates: The targets' covariates, if the data have some: an array, or columns or
                rasters by name.
            variable: Which variable to predict, if there are several: a label, or one for each
                target.
            replicate: Which realisation to predict, if there are several: a label, or one for each.
            exposure: With a family, what multiplies each expected value: a number, one for each
                target, or a column's name. It is 1 unless the targets are `Data` that have it.
            trials: With the binomial family, the number of trials, given like `exposure`.
            neighbors: How many observations each target is kriged from. By default, small data
                are kriged exactly, and others from as many as come close to that.
            latent: Describe the field without its nugget, and not a new observation.
            component: Predict only this part of a sum, counted from 1, without trend or nugget.
            block: Predict the mean over a box round each target, given its size along each axis and
                perhaps in time; or over an array (k, d) of offsets. It has no nugget.
            local: Rescale the standard deviations by the leave-one-out residuals near each target.
            ols: Estimate the trend by ordinary least squares, as regression kriging does.
            parameter_uncertainty: Allow for the error in the estimated parameters. It matters most
                below a few hundred observations.
            progress: True or False to show progress or not, or a function of (label, done, total).
                By default, long work shows it in a terminal or notebook.

        Returns:
            The predictive distribution at each target. Onto a Dask DataFrame or a chunked xarray it
            is lazy, and its `with_targets()` gives the mean and std in one piece.

        Raises:
            ValueError: If the targets lack what the data have, or an option does not suit the fit.

        Example:
            >>> data = bl.subsample(bl.datasets.april_precipitation(), 500, seed=0)
            >>> fit = bl.fit(data, bl.Exponential())
            >>> found = fit.predict([[-105, 40], [-80, 35]])  # longitude and latitude
            >>> found.mean.round(1), found.std.round(1)
            (array([-0.1, -0.3]), array([0.4, 0.5]))
        """
        options = self._options(locals())
        with use_threads(self._threads):
            predictor = self._predictor(parameter_uncertainty)
            if is_lazy(coords):
                self._require_gaussian("lazy prediction", "compute the targets first")
                from .._cluster.lazy import predict_lazily

                return predict_lazily(predictor, coords, options, progress)
            return predictor.predict(coords, options, progress)

    def cross_validate(
        self,
        *,
        folds: FoldsLike | None = None,
        level: float = 0.95,
        seed: int = 0,
        time: Times | None = None,
        variable: Label | None = None,
        replicate: Label | None = None,
        neighbors: int | None = None,
        local: bool | None = None,
        ols: bool | None = None,
        parameter_uncertainty: bool | None = None,
        progress: ProgressOption = None,
    ) -> CrossValidation:
        """Score the fitted model by predicting observations from the others.

        The parameters are not estimated again. The defaults are those of `predict`.

        Args:
            folds: What to hold out. None leaves out one observation at a time. A number holds out
                so many spatial blocks in turn, and a label for each observation holds out each
                label's. Targets, in any form that `krige` takes, hold out observations that lie as
                far from the remaining data as the targets lie from the data.
            level: The probability that each interval is meant to cover.
            seed: For the blocks, and the gaps shaped like the targets'.
            time: The times of targets given as `folds`, if they do not hold them.
            variable: Hold out and score only the observations of this variable.
            replicate: Hold out and score only the observations of this realisation.
            neighbors: How many observations each target is kriged from. By default, small data
                are kriged exactly, and others from as many as come close to that.
            local: Rescale the standard deviations by the leave-one-out residuals near each target.
            ols: Estimate the trend by ordinary least squares, as regression kriging does.
            parameter_uncertainty: Allow for the error in the estimated parameters. It matters most
                below a few hundred observations.
            progress: True or False to show progress or not, or a function of (label, done, total).
                By default, long work shows it in a terminal or notebook.

        Returns:
            The scores, with each observation's prediction and residual.

        Raises:
            ValueError: If the folds leave nothing to predict from.

        Example:
            >>> data = bl.subsample(bl.datasets.april_precipitation(), 500, seed=0)
            >>> scores = bl.fit(data, bl.Exponential()).cross_validate()
            >>> round(scores.rmse, 1), 0.9 < scores.coverage < 1
            (0.4, True)
        """
        options = self._options(locals())
        with use_threads(self._threads):
            predictor = self._predictor(parameter_uncertainty)
            return predictor.cross_validate(folds, options, level, seed, progress)

    def simulate(
        self,
        coords: SitesLike | None = None,
        *,
        size: int | None = None,
        seed: Seed = None,
        time: Times | None = None,
        covariates: Covariates | None = None,
        variable: Labels | None = None,
        replicate: Labels | None = None,
        exposure: Column | None = None,
        trials: Column | None = None,
        neighbors: int | None = None,
        latent: bool = False,
        component: int | None = None,
        block: BoxOrOffsets | None = None,
        local: bool | None = None,
        ols: bool | None = None,
        parameter_uncertainty: bool | None = None,
        method: SimulationMethod = "auto",
    ) -> Floats:
        """Draw the field at new places given the data, or draw new data sets.

        The draws at `coords` scatter about the mean of `predict` with its `std`, and are correlated
        between targets. The defaults are those of `predict`.

        Args:
            coords: The targets, as for `predict`. None draws new data sets at the observed sites
                from the fitted model and trend, and takes only `size`, `seed`, `method` and
                `neighbors`.
            size: The number of draws. None gives one, without a first axis for it.
            seed: Seeds the random numbers, so that the result can be repeated.
            time: The targets' times, if the data have times: one for all, or one for each.
            covariates: The targets' covariates, if the data have some: an array, or columns or
                rasters by name.
            variable: Which variable to predict, if there are several: a label, or one for each
                target.
            replicate: Which realisation to predict, if there are several: a label, or one for each.
            exposure: With a family, what multiplies each expected value: a number, one for each
                target, or a column's name. It is 1 unless the targets are `Data` that have it.
            trials: With the binomial family, the number of trials, given like `exposure`.
            neighbors: How many observations each target is kriged from. By default, small data
                are kriged exactly, and others from as many as come close to that.
            latent: Describe the field without its nugget, and not a new observation.
            component: Predict only this part of a sum, counted from 1, without trend or nugget.
            block: Predict the mean over a box round each target, given its size along each axis and
                perhaps in time; or over an array (k, d) of offsets. It has no nugget.
            local: Rescale the standard deviations by the leave-one-out residuals near each target.
            ols: Estimate the trend by ordinary least squares, as regression kriging does.
            parameter_uncertainty: Allow for the error in the estimated parameters. It matters most
                below a few hundred observations.
            method: Without `coords`, how to draw, as for `bl.simulate`.

        Returns:
            An array shaped as the targets are, after a first axis of `size` if that is given.

        Raises:
            ValueError: If the targets lack what the data have, or an option does not suit the fit.
            TypeError: If an option that needs `coords` is given without, or `method` with them.

        Example:
            >>> data = bl.subsample(bl.datasets.april_precipitation(), 500, seed=0)
            >>> fit = bl.fit(data, bl.Exponential())
            >>> fit.simulate([[-105, 40], [-80, 35]], size=100, seed=0).shape
            (100, 2)
        """
        arguments = dict(locals())
        with use_threads(self._threads):
            if coords is not None:
                if method != "auto":
                    raise TypeError("Fit.simulate() takes method only without coords; leave it out")
                options = self._options(arguments)
                return self._predictor(parameter_uncertainty).simulate(coords, options, size, seed)
            if parameter_uncertainty:
                raise ValueError("parameter_uncertainty is for draws given the data; give coords")
            for name in vars(PredictionOptions()).keys() - {"neighbors"}:
                if arguments[name] is not None and arguments[name] is not False:
                    raise TypeError(f"Fit.simulate() takes {name} only with coords; give those")
            random = np.random.default_rng(seed)
            count = NEIGHBORS if neighbors is None else neighbors
            fields = simulate(
                self.data, self.model, size=size, seed=random, method=method, neighbors=count
            )
        table, fitted = self._analysis.table, self._estimate.process
        trend = Trend.of(fitted.margin.gaussian(table), fitted.mean)
        fields += table.shaped(trend.fitted(table, trend.shift(self.coefficients)))
        return fitted.values_of(fields, table, random)

    def effective_sample_size(
        self,
        blocks: BlocksLike | None = None,
        level: float = 0.95,
        *,
        variability: Variability = "auto",
        draws: int | None = None,
        window: float | None = None,
        seed: int = 0,
        progress: ProgressOption = None,
        replicates: int | None = None,
    ) -> SampleSize:
        """Count the independent observations that the data are worth, at the estimate.

        Args:
            blocks: As for `bl.effective_sample_size`. A `Blocks` fit uses its own by default.
            level: The confidence of the interval.
            variability: How to find the variance of the score, as for `Fit.information`.
            draws: The number of bootstrap fits or stochastic probes.
            window: The side of the subsampling windows.
            seed: Seeds the random numbers, so that the result can be repeated.
            progress: True or False to show progress or not, or a function of (label, done, total).
                By default, long work shows it in a terminal or notebook.
            replicates: An older name for `draws`.

        Returns:
            The estimate, with a standard error and an interval by the delta method.

        Raises:
            ValueError: If the fit has a family, censored values, known errors or several variables.
        """
        self._require_gaussian("the effective sample size", "use the intercept's standard error")
        blocks = self.method._traits.blocks if blocks is None else blocks
        check_confidence(level)
        information = self._information(variability, Options.among(locals()))
        with use_threads(self._threads):
            return estimated_sample_size(self.data, self.model, blocks, information, level)

    def plot(self) -> Figure:
        """Draw the data, the fitted variogram and the leave-one-out errors. It needs matplotlib.

        Returns:
            A new figure.
        """
        return overview(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit and its data to one file, which `load` reads back.

        Of a Dask DataFrame the file holds a reference, not a copy.

        Args:
            path: The file. One that exists is replaced only once the new one is whole.

        Raises:
            OSError: If the file cannot be written.
        """
        storage.save(path, self._analysis, self._estimate, self._choice)

    def __repr__(self) -> str:
        return self.summary(standard_errors=False)

    def _repr_html_(self) -> str:
        return self.summary(standard_errors=False)._repr_html_()

    @property
    def _specified(self) -> Process:
        """As it was given, with its free parameters left out."""
        return self._analysis.process

    def _information(self, variability: Variability, options: Options) -> Information:
        check_choice("variability", variability, ESTIMATORS)
        key = variability, options.draws, options.window, check_count("seed", options.seed, 0)
        if key not in self._informations:
            with use_threads(self._threads):
                found = self._analysis.information(self._estimate, variability, options)
            self._informations[key] = found
        return self._informations[key]

    def _criterion(self, information: Information) -> float:
        return 2 * (information.penalty - self.log_likelihood)

    def _options(self, arguments: Mapping[str, Any]) -> PredictionOptions:
        """An argument that is None takes what `auto` chose, or else its default."""
        given = {name: value for name, value in arguments.items() if value is not None}
        return PredictionOptions.among(
            given if self._choice is None else self._choice.defaults | given
        )

    def _require_gaussian(self, what: str, remedy: str) -> None:
        if self.approximation:
            raise ValueError(f"{what} is not for a family or censored values; {remedy}")

    def _predictor(
        self, parameter_uncertainty: bool | None = False
    ) -> Predictor | ClusterPredictor:
        if parameter_uncertainty is None:
            parameter_uncertainty = self._choice is not None and self._choice.parameter_uncertainty
        if check_flag("parameter_uncertainty", parameter_uncertainty):
            self._require_gaussian("parameter_uncertainty", "leave it out")
            return self._mixture
        return self._analysis.predictor(self._estimate)

    @cached_property
    def _mixture(self) -> MixturePredictor:
        return MixturePredictor.of(self._analysis.table, self._specified, self._estimate.process)


def load(
    path: str | os.PathLike[str],
    *,
    correlation: Callable[..., Any] | None = None,
    client: Client | None = None,
    data: HasColumns | DistributedData | None = None,
) -> Fit:
    """Read a fit that `Fit.save` wrote. No code in the file is run.

    Args:
        path: The file, from this version or any earlier one.
        correlation: For a `CustomCorrelation`, its function, which a file cannot hold.
        client: For a fit of a Dask DataFrame, whose file only refers to its data: the cluster that
            is to read them, when they are first needed. By default, Dask's current client.
        data: That DataFrame, if it has moved or was not read straight from Parquet. Its
            observations must be those that were fitted.

    Returns:
        The fit, with its data.

    Raises:
        ValueError: If the file is damaged, is not a fit, or is from a later version.

    Example:
        >>> data = bl.subsample(bl.datasets.april_precipitation(), 500, seed=0)
        >>> fit = bl.fit(data, bl.Exponential())
        >>> fit.save("rain.blk")
        >>> bl.load("rain.blk").params == fit.params
        True
    """
    analysis, result, choice = storage.read(path, correlation, client, data)
    return Fit(analysis, result, choice=choice)
