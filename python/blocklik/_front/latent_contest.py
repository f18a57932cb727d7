"""How `auto` decides with a family or censored values: by the same rules, on whole fits."""

from collections.abc import Callable
from dataclasses import replace

from .._covariance.transforms import BoxCox
from .._designs.vecchia import Vecchia
from .._estimation.estimate import Estimate
from .._families.base import Family
from .._families.predictor import LatentPredictor
from .._families.process import LatentProcess
from .._observations.table import Table
from .._prediction.distributions.predictive import Predictive
from .._prediction.folds.splits import Fold
from .._prediction.options import PredictionOptions
from .._readers.data import Data, data_of
from .._support.progress import Progress
from .choice import Candidate, Choice
from .contest import Contest, Entry, checked_outcome, fit_candidate
from .result import Fit
from .trial import Outcome, Trial


class LatentTrial(Trial):
    """Each fold has the posterior of the field that its own rows give."""

    def outcome(self, fitted: Estimate, folds: slice = slice(None), **options: bool) -> Outcome:
        return Outcome.joined(
            self._of_fold(lambda _: fitted, f, options) for f in self.folds[folds]
        )

    def refitted_outcome(self, estimate: Callable[[Table], Estimate], **options: bool) -> Outcome:
        return Outcome.joined(self._of_fold(estimate, fold, options) for fold in self.folds)

    def _of_fold(
        self, estimate: Callable[[Table], Estimate], fold: Fold, options: dict[str, bool]
    ) -> Outcome:
        training, held = map(self._table.take, fold)
        fitted = estimate(training)
        assert isinstance(fitted.process, LatentProcess)
        predictor = LatentPredictor(training, fitted.process, fitted.coefficients, Vecchia())
        field = predictor.predict_table(held, PredictionOptions(ols=options["ols"]))
        assert isinstance(field, Predictive)
        found = predictor.scorable(field, held)
        return Outcome(found.losses(held.observed), found.standardized(held.observed))


class LatentContest(Contest):
    """Without a `family`, the values are censored."""

    def __init__(
        self, data: Data, trial: LatentTrial, steps: Progress, family: Family | None
    ) -> None:
        super().__init__(data, Vecchia(), trial, steps)
        self._family = family

    def enter(self, candidates: list[Candidate], adaptable: bool = False) -> None:
        """Of `adaptable` ones, it drops those that cannot apply, and fixes a transform."""
        if adaptable:
            candidates = [
                replace(c, transform=c.transform and BoxCox(0))
                for c in candidates
                if not (c.ols or (c.transform and self._family))
            ]
        super().enter(candidates)

    def _entry(self, candidate: Candidate, adaptable: bool) -> Entry:
        whole = self._fit(self._data, candidate)
        outcome = checked_outcome(self._trial.outcome(whole._estimate, ols=candidate.ols))
        return Entry(candidate, whole._specified, whole._estimate, whole, outcome)

    def _estimate_again(self, entry: Entry, table: Table) -> Estimate:
        return self._fit(data_of(table), entry.candidate)._estimate

    def _choice(self, best: Entry) -> Choice:
        return Choice(self._record, local=False)

    def _fit(self, data: Data, candidate: Candidate) -> Fit:
        return fit_candidate(data, candidate, self._method, family=self._family, progress=False)
