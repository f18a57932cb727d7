"""What can be asked of fitted data that are held here."""

from collections.abc import Callable
from typing import Any

from .._covariance.process import Process
from .._designs.base import Method
from .._designs.bi_conditional import BiConditional
from .._designs.operations import traits_of
from .._estimation.estimate import Estimate, estimate
from .._objective.local import LocalProblem
from .._observations.table import Table
from .._prediction.predictor import Predictor
from .bootstrap import bootstrap
from .check import REFERENCE, Check, score_test
from .godambe import Options, godambe
from .result import Information
from .score import Score


class LocalAnalysis:
    """It keeps the design and the predictor, and builds them again if it has been pickled."""

    def __init__(
        self, table: Table, process: Process, method: Method, problem: LocalProblem | None = None
    ) -> None:
        self.table, self.frame, self.process, self.method = table, table.frame, process, method
        self._problem = problem
        self._predictor: Predictor | None = None

    @property
    def problem(self) -> LocalProblem:
        if self._problem is None:
            self._problem = LocalProblem.build(self.table, self.process, self.method)
        return self._problem

    def information(self, fitted: Estimate, variability: str, options: Options) -> Information:
        problem, process = self.problem, fitted.process
        if process.margin != self.process.margin:
            raise ValueError("there are no standard errors for an estimated transform")
        if "bootstrap" in (variability, variability == "auto" and problem.design.variability):
            return bootstrap(problem, process, options)
        residuals = problem.residuals(process.params, problem.trend.shift(fitted.coefficients))
        return godambe(Score(problem, process.model), residuals, variability, options)

    def check(
        self, fitted: Estimate, information: Callable[[], Information], level: float
    ) -> Check:
        if traits_of(self.method).efficient:
            short = LocalAnalysis(self.table, self.process, BiConditional())
            start = {name: fitted.process.params[name] for name in self.process.free}
            again = estimate(short.problem, start, False)
            return short.check(again, lambda: short.information(again, "auto", Options()), level)
        reference = LocalProblem.build(self.table, self.process, REFERENCE)
        return score_test(reference, fitted.process, information(), level)

    def predictor(self, fitted: Estimate) -> Predictor:
        if self._predictor is None:
            self._predictor = Predictor(self.table, fitted.process)
        return self._predictor

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_problem": None, "_predictor": None}
