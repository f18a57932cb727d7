"""What can be asked of fitted data that stay on a cluster."""

from collections.abc import Callable
from typing import Any, NoReturn

from .._designs.base import Method
from .._estimation.estimate import Estimate
from .._inference.analysis import LocalAnalysis
from .._inference.godambe import Options
from .._inference.result import Information
from .._observations.table import Table
from .._prediction.predictor import Predictor
from .problem import ClusterProblem


class ClusterAnalysis:
    """It answers as `LocalAnalysis` does."""

    def __init__(self, problem: ClusterProblem, method: Method, table: Table | None) -> None:
        """`table` holds the data, if they came from this process."""
        self.problem, self.process, self.method = problem, problem.process, method
        self.frame, self._table = problem.sample.frame, table

    @property
    def table(self) -> Table:
        return self._refuse() if self._table is None else self._table

    def information(self, fitted: Estimate, variability: str, options: Options) -> Information:
        shift = self.problem.trend.shift(fitted.coefficients)
        return self.problem.information(fitted.process.model, shift, variability, options)

    def check(self, fitted: Estimate, information: Callable[[], Information], level: float) -> Any:
        return self._local().check(fitted, information, level)

    def predictor(self, fitted: Estimate) -> Predictor:
        return self._local().predictor(fitted)

    def _local(self) -> LocalAnalysis:
        return LocalAnalysis(self.table, self.process, self.method)

    def __reduce__(self) -> Any:
        return LocalAnalysis, (self.table, self.process, self.method)

    def _refuse(self) -> NoReturn:
        raise ValueError(
            "the data of this fit stayed on the cluster; load the part that you need as a "
            "bl.Data, and use it with fit.model, as in bl.krige(part, fit.model, coords)"
        )
