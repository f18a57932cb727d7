"""Composite likelihood for large spatial and space-time Gaussian data."""

from . import datasets
from ._data.data import Data
from ._data.distributed import DistributedData
from ._data.sites import Grid, Sites
from ._errors import FitWarning, MemoryLimitError, NotPositiveDefiniteError
from ._fitting.fit import fit
from ._fitting.objective import Objective, log_likelihood
from ._fitting.result import Fit
from ._fitting.storage import load
from ._inference.check import Check
from ._inference.hypotheses import (
    HypothesisTest,
    Ranked,
    Ranking,
    compare,
    likelihood_ratio_test,
    wald_test,
)
from ._inference.planning import information, relative_efficiency
from ._inference.result import Information
from ._inference.selection import Selection, select_cutoff
from ._methods.base import Method
from ._methods.bi_conditional import BiConditional
from ._methods.blocks import BlockPairs, Blocks, Vecchia
from ._methods.euclidean import EuclideanLikelihood
from ._methods.exact import Exact, Tapered
from ._methods.least_squares import VariogramLeastSquares
from ._methods.pairwise import Pairwise
from ._models.base import Model
from ._models.custom import CustomCorrelation
from ._models.space_time import DoubleExponential, Gneiting, Product, SpaceTimeWendland
from ._models.spatial import (
    Cauchy,
    Exponential,
    Gaussian,
    GeneralizedCauchy,
    Matern,
    PoweredExponential,
    SpatialModel,
    Spherical,
    Wave,
    Wendland,
)
from ._prediction.kriging import Prediction, krige
from ._prediction.scores import Scores, score
from ._prediction.simulation import simulate, simulate_conditional
from ._prediction.validation import CrossValidation, cross_validate
from ._runtime import __version__ as __version__
from ._runtime import build_info, memory_limit, set_memory_limit, use_threads
from ._sample_size.estimate import SampleSize, effective_sample_size
from ._sample_size.sar import SAR
from ._sample_size.sar_fit import SARFit, fit_sar
from ._sample_size.structures import AR1, Intraclass
from ._sample_size.subsample import subsample
from ._variogram import Variogram, variogram

__all__ = [
    "AR1",
    "SAR",
    "BiConditional",
    "BlockPairs",
    "Blocks",
    "Cauchy",
    "Check",
    "CrossValidation",
    "CustomCorrelation",
    "Data",
    "DistributedData",
    "DoubleExponential",
    "EuclideanLikelihood",
    "Exact",
    "Exponential",
    "Fit",
    "FitWarning",
    "Gaussian",
    "GeneralizedCauchy",
    "Gneiting",
    "Grid",
    "HypothesisTest",
    "Information",
    "Intraclass",
    "Matern",
    "MemoryLimitError",
    "Method",
    "Model",
    "NotPositiveDefiniteError",
    "Objective",
    "Pairwise",
    "PoweredExponential",
    "Prediction",
    "Product",
    "Ranked",
    "Ranking",
    "SARFit",
    "SampleSize",
    "Scores",
    "Selection",
    "Sites",
    "SpaceTimeWendland",
    "SpatialModel",
    "Spherical",
    "Tapered",
    "Variogram",
    "VariogramLeastSquares",
    "Vecchia",
    "Wave",
    "Wendland",
    "build_info",
    "compare",
    "cross_validate",
    "datasets",
    "effective_sample_size",
    "fit",
    "fit_sar",
    "information",
    "krige",
    "likelihood_ratio_test",
    "load",
    "log_likelihood",
    "memory_limit",
    "relative_efficiency",
    "score",
    "select_cutoff",
    "set_memory_limit",
    "simulate",
    "simulate_conditional",
    "subsample",
    "use_threads",
    "variogram",
    "wald_test",
]
