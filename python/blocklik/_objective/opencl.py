"""Sums pairwise terms on an OpenCL device. Only parameters go there, and sums come back."""

from collections.abc import Sequence
from importlib import resources
from typing import Any, Self

import numpy as np

from .._covariance.base import Model, Values
from .._designs.base import Method
from .._designs.euclidean import EuclideanLikelihood
from .._designs.pairwise import PairDesign, Pairwise
from .._observations.trend import Trend
from .._readers.data import Data
from .._support.types import Floats
from .opencl_models import expression
from .problem import Evaluation, LocalProblem, Sums

try:
    import pyopencl as cl
except ImportError as error:
    raise ImportError(
        "device='opencl' needs pyopencl; install it with: pip install pyopencl"
    ) from error

_MOST_WORK_ITEMS = 16384


class OpenCLProblem(LocalProblem):
    design: PairDesign

    @classmethod
    def build(cls, data: Data, model: Model, method: Method, mean: float | None) -> Self:
        if not isinstance(method, Pairwise | EuclideanLikelihood):
            raise ValueError(
                f"device='opencl' runs Pairwise and EuclideanLikelihood, not {method!r}; "
                "choose one of them, or use device='cpu'"
            )
        expression(model)  # refuses an unsupported model before the design is built
        return super().build(data, model, method, mean)

    def __init__(self, data: Data, model: Model, design: PairDesign, trend: Trend) -> None:
        super().__init__(data, model, design, trend)
        self._context = _context()
        self._queue = cl.CommandQueue(self._context)
        self._names = list(model._parameters)[2:]
        self._dual_width = max(2, 2 ** len(self._names).bit_length())
        self._means = 1 + self.regressors.shape[1]
        points, links, sites = design.layout.points, design.likelihood.links, data.sites
        definitions = {
            "dual": f"double{self._dual_width}",
            "CORRELATION": expression(model),
            "SLOPES": len(self._names),
            "MEANS": self._means,
            "WIDTH": points.rows.shape[1],
            "DIMENSION": points.dimension,
            "RADIUS": sites.radius if sites.metric == "great_circle" else 0.0,
            "DIFFERENCE": int(design.kind == "difference"),
            "CONDITIONAL": int(design.kind == "conditional"),
        }
        header = "".join(f"#define {name} {value}\n" for name, value in definitions.items())
        source = resources.files(__package__).joinpath("pairs.cl").read_text()
        self._kernel = cl.Program(self._context, header + source).build(["-w"]).sum_pairs
        resident = (
            points.rows,
            self._residuals,
            self.regressors,
            links.first,
            links.second,
            links.weight,
        )
        self._resident = [*map(self._upload, resident), np.int64(len(links))]
        self._items = min(_MOST_WORK_ITEMS, 64 * (1 + len(links) // 1024))

    def sum_terms(self, params: Values, free: Sequence[str], shift: Floats) -> Evaluation:
        duals = np.eye(len(self._names), self._dual_width, 1)
        duals[:, 0] = [params[name] for name in self._names]
        partial = np.empty((self._items, 4 + len(self._names) + self._means))
        out = cl.Buffer(self._context, cl.mem_flags.WRITE_ONLY, partial.nbytes)
        sills = np.float64(params["nugget"]), np.float64(params["variance"])
        small = self._upload(duals), self._upload(shift)
        self._kernel(self._queue, (self._items,), None, *self._resident, *sills, *small, out)
        cl.enqueue_copy(self._queue, partial, out)
        if partial[:, 0].any():
            super().sum_terms(params, free, shift)  # raises the error that names the sites
        sums = partial.sum(axis=0)
        skipped = self.model._skipped(free)
        kept = [2 + k for k, name in enumerate(self.model._parameters) if name not in skipped]
        return Sums(float(sums[1]), sums[kept], sums[-self._means :])

    def _upload(self, array: Any) -> Any:
        flags = cl.mem_flags.READ_ONLY | cl.mem_flags.COPY_HOST_PTR
        return cl.Buffer(
            self._context, flags, hostbuf=np.ascontiguousarray(array if array.size else [0.0])
        )


def _context() -> Any:
    """On the device that PYOPENCL_CTX names, or else the first."""
    try:
        context = cl.create_some_context(interactive=False)
    except (cl.Error, RuntimeError) as error:
        raise RuntimeError(
            f"no OpenCL device was found ({error}); "
            "install a driver such as PoCL, or use device='cpu'"
        ) from error
    if "cl_khr_fp64" not in context.devices[0].extensions:
        raise RuntimeError(
            f"the OpenCL device {context.devices[0].name} has no double precision; "
            "choose another with PYOPENCL_CTX, or use device='cpu'"
        )
    return context
