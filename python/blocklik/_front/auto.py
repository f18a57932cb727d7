"""From data to the model that predicts them best."""

import dataclasses
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._covariance.process import Process
from .._designs.vecchia import Vecchia
from .._estimation.estimate import estimate
from .._objective.local import LocalProblem
from .._observations.table import Table
from .._prediction.distribution import Losses
from .._readers.data import Data, table_of
from .._readers.targets import read_targets
from .._support.errors import FitWarning, check_count
from .._support.progress import Progress, ProgressOption
from .._support.runtime import use_threads
from .choice import Candidate, Candidates, Choice
from .fit import fit
from .proposals import listed, rounds
from .result import Fit
from .trial import Trial

_LEAST_ROWS, _MOST_ROWS = 20, 200_000
_LEAST_PRICE = 0.0025  # the share of the CRPS that a parameter must save to be worth having


def auto(
    data: Data,
    targets: Any = None,
    *,
    candidates: Iterable[Any] | None = None,
    seed: int = 0,
    time: Any = None,
    variable: Any = None,
    replicate: Any = None,
    threads: int | None = None,
    progress: ProgressOption = None,
) -> Fit:
    """Fit a few models, and return the one that best predicts held-out observations.

    A model with more parameters must win by more than the noise. `Fit.candidates` shows the table.
    The winner's standard errors ignore the choice, so they are optimistic.

    Args:
        targets: where predictions are wanted, as `predict` takes them. Observations are then held
            out in gaps like those between the targets and the data; otherwise at random.
        candidates: models, or dicts of `model`, `trend` and `transform`. By default the exponential
            is varied in turn by anisotropy, family, a linear trend and a Box-Cox transform.
        seed: for the folds.
        time, variable, replicate: the targets', as for `predict`.
        threads, progress: as for `fit`.
    """
    table, seed = table_of(data), check_count("seed", seed, 0)
    if len(table) < _LEAST_ROWS:
        raise ValueError(f"{len(table)} observations are too few to choose a model; use bl.fit")
    if targets is not None:
        labels = {"time": time, "variable": variable, "replicate": replicate}
        targets = read_targets(table, targets, with_covariates=False, **labels).table
    given = None if candidates is None else listed(candidates)
    method = Vecchia(int(np.clip((1e7 / len(table)) ** 0.5, 10, 30)))
    if len(table) > _MOST_ROWS:
        rows = np.random.default_rng(seed).choice(len(table), _MOST_ROWS, replace=False)
        table = table.take(np.sort(rows))

    with use_threads(threads), Progress(progress, "auto") as steps, warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # The winner's are issued when it is refitted.
        contest = _Contest(table, method, Trial(table, targets, seed), steps)
        if given is None:
            first, later = rounds(table)
            contest.enter([first])
            for propose in later:
                contest.enter(propose(first if contest.best is None else contest.best.candidate))
        else:
            contest.enter(given)
        winner, choice = contest.finish("in gaps like the targets'" if targets else "at random")

    options = {"trend": winner.trend, "transform": winner.transform}
    chosen = fit(data, winner.model, method, threads=threads, progress=progress, **options)
    result = replace(chosen._estimate, notes=[*chosen._estimate.notes, *_notes(choice)])
    return Fit(chosen._analysis, result, threads, data, choice)


@dataclass(frozen=True)
class _Entry:
    candidate: Candidate
    number: int  # its row in the table, from 1
    fitted: Process
    parameters: int
    losses: Losses


class _Contest:
    """Each candidate challenges the best before it."""

    def __init__(self, table: Table, method: Vecchia, trial: Trial, steps: Progress) -> None:
        self._table, self._method, self._trial, self._steps = table, method, trial, steps
        self._record = Candidates()
        self.best: _Entry | None = None

    def enter(self, candidates: list[Candidate]) -> None:
        for candidate in candidates:
            self._steps.step(detail=candidate.name)
            try:
                entry = self._scored(candidate)
            except (ValueError, ArithmeticError) as error:
                self._record.append(replace(candidate, verdict=f"failed: {error}"))
                continue
            wins, verdict = self._judge(entry)
            scores = entry.losses.scores()
            self._record.append(
                replace(candidate, parameters=entry.parameters, scores=scores, verdict=verdict)
            )
            self.best = entry if wins else self.best

    def finish(self, how: str) -> tuple[Candidate, Choice]:
        record, best, trial = self._record, self.best, self._trial
        if best is None:
            reasons = "".join(f"\n  {c.name} {c.verdict}" for c in record)
            raise ValueError(f"no candidate could be fitted:{reasons}")
        record[best.number - 1] = replace(record[best.number - 1], chosen=True)
        local = trial.gain(best.losses.log_score - trial.losses(best.fitted, local=True).log_score)
        helps = local.size > local.noise
        record.reason = (
            f"Chosen: {best.number}, {best.candidate.name}. No other lowers its CRPS by more than "
            f"noise and extra parameters would, on {len(trial.held_out):,} observations held out "
            f"{how}, in {len(trial.folds)} fold(s). Local error bars change its log score by "
            f"{-local.size:+.3f} ± {local.noise:.3f}, so they are {'on' if helps else 'off'}."
        )
        return best.candidate, Choice(record, helps)

    def _scored(self, candidate: Candidate) -> _Entry:
        table = self._table
        process = Process.of(table, candidate.model, None, candidate.trend, candidate.transform)
        result = estimate(LocalProblem.build(table, process, self._method), {}, False)
        losses = self._trial.losses(result.process)
        if not np.isfinite(dataclasses.astuple(losses.scores())).all():
            raise ValueError("some of its predictions have no finite mean or score")
        # A scale that was set to suit the data is as much a choice as one that was estimated.
        scales = {name for name, p in process.parameters.items() if p.role == "length"}
        parameters = len(scales.union(process.free)) + len(result.coefficients)
        return _Entry(candidate, len(self._record) + 1, result.process, parameters, losses)

    def _judge(self, entry: _Entry) -> tuple[bool, str]:
        if (best := self.best) is None:
            return True, "the first to beat"
        gain = self._trial.crps_gain(best.losses, entry.losses)
        extra = entry.parameters - best.parameters
        # The parameters were fitted to the held-out rows too. That flatters each by about one part
        # in the number of independent gaps.
        price = max(self._trial.gap_share, _LEAST_PRICE)
        needed = (gain.noise if extra >= 0 else -gain.noise) + extra * price
        wins = bool(gain.size > needed)
        change = f"CRPS {-gain.size:+.2%}, needs {-needed:+.2%}"
        return wins, f"{'preferred to' if wins else 'not preferred to'} {best.number}: {change}"


def _notes(choice: Choice) -> list[str]:
    chosen = (
        f"The model was chosen among {len(choice.candidates)} candidates, so standard errors are "
        "optimistic; see fit.candidates."
    )
    local = "Predictions have local error bars (local=True), which validation found better."
    return [chosen, *[local] * choice.local]
