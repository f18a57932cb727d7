"""Sampling patterns and models on which the default kriging must be as good as exact kriging."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import blocklik as bl
from blocklik._covariance.process import Process
from blocklik._prediction.options import PredictionOptions
from blocklik._prediction.predictor import Predictor
from blocklik._readers.data import table_of


class Case(NamedTuple):
    pattern: str
    name: str
    sites: bl.Sites
    model: bl.Model
    targets: bl.Sites
    options: dict[str, Any]

    @property
    def nugget(self) -> float:
        return next(value for name, value in self.model.params.items() if "nugget" in name)


def patterns(count: int, random: np.random.Generator) -> dict[str, np.ndarray]:
    """In the unit square."""
    even, along = random.random((2 * count, 2)), np.linspace(0, 1, count // 16)[:, None]
    outside = (np.hypot(*(even - 0.35).T) > 0.22) & (np.abs(even[:, 0] - 0.8) > 0.04)
    centres = random.random((count // 50, 2))
    return {
        "even": even[:count],
        "clusters": centres.repeat(50, 0) + 0.01 * random.normal(size=(50 * len(centres), 2)),
        "tracks": np.vstack([a + along * (b - a) for a, b in random.random((16, 2, 2))]),
        "gaps": even[outside][:count],
    }


def plain_models(scale: float = 1) -> Iterator[tuple[str, bl.Model]]:
    shapes = {
        "exponential": bl.Exponential(variance=1, scale=0.15 * scale),
        "Matérn 1.5": bl.Matern(1.5, variance=1, scale=0.08 * scale),
        "Matérn 2.5": bl.Matern(2.5, variance=1, scale=0.05 * scale),
        "Gaussian": bl.Gaussian(variance=1, scale=0.1 * scale),
    }
    for name, shape in shapes.items():
        for nugget in (0, 0.1, 2):
            # Without noise, the Gaussian model's matrix is singular, so nothing is exact.
            yield name, shape.replace(nugget=nugget or 1e-4 * (name == "Gaussian"))


def cases(count: int = 3000, aims: int = 300) -> Iterator[Case]:
    random = np.random.default_rng(0)
    places, square = patterns(count, random), bl.Sites(random.random((aims, 2)))
    for pattern, coords in places.items():
        for name, model in plain_models():
            yield Case(pattern, name, bl.Sites(coords), model, square, {})

    for nugget in (0.1, 2):
        wave = bl.Wave(nugget=nugget, variance=1, scale=0.02)
        yield Case("even", "wave", bl.Sites(places["even"]), wave, square, {})

    cube = [bl.Sites(random.random((size, 3))) for size in (count, aims)]
    globe = [
        bl.Sites(
            np.column_stack([360 * u - 180, np.degrees(np.arcsin(2 * v - 1))]), metric="chordal"
        )
        for u, v in (random.random((2, size)) for size in (count, aims))
    ]
    for pattern, (sites, targets), scale in ("3-D", cube, 2), ("sphere", globe, 20_000):
        for name, model in plain_models(scale):
            yield Case(pattern, name, sites, model, targets, {})

    days = count // 80
    records = {
        "space-time, even": bl.Sites(places["even"], time=days * random.random(count)),
        "space-time, stations": bl.Sites(
            np.tile(places["even"][:80], (days, 1)), time=np.arange(80 * days) // 80
        ),
    }
    moments = bl.Sites(square.coords, time=(days + 1) * random.random(aims))
    for pattern, sites in records.items():
        for nugget in (0, 0.1, 2):
            sills = {"nugget": nugget, "variance": 1, "scale": 0.3, "time_scale": 5}
            yield Case(pattern, "separable", sites, bl.DoubleExponential(**sills), moments, {})
            yield Case(
                pattern, "Gneiting", sites, bl.Gneiting(interaction=0.5, **sills), moments, {}
            )

    even, errors = bl.Sites(places["even"]), random.lognormal(-2, 2, count)
    variable = np.where(random.random(count) < 0.25, "a", "b")
    for nugget in (0, 0.1, 2):
        both = bl.Exponential(nugget=nugget, variance=0.3, scale=0.02) + bl.Matern(
            2.5, variance=0.7, scale=0.1
        )
        yield Case("even", "sum", even, both, square, {})
        for part in (1, 2):
            yield Case("even", f"part {part} of a sum", even, both, square, {"component": part})
        for name, shape in ("exponential", bl.Exponential()), ("Matérn 1.5", bl.Matern(1.5)):
            model = shape.replace(nugget=nugget, variance=1, scale=0.1)
            with_errors = bl.Sites(places["even"], error_variance=errors)
            yield Case("known errors", name, with_errors, model, square, {})
        yield Case(
            "two variables",
            "coregionalised",
            bl.Sites(places["even"], variable=variable),
            two_variables(nugget),
            square,
            {"variable": "a"},
        )
    yield from surveys(count, aims, random)


def surveys(count: int, aims: int, random: np.random.Generator) -> Iterator[Case]:
    """Lines, drillholes, orbits, stations and yearly surveys."""
    square, along = random.random((aims, 2)), np.linspace(0, 1, count // 6)
    lines = np.column_stack([np.tile(along, 6), np.linspace(0, 1, 6).repeat(len(along))])
    rough = bl.Exponential(nugget=0.1, variance=1, scale=0.15)
    yield Case("lines", "exponential", bl.Sites(lines), rough, bl.Sites(square), {})

    side = int((count / 80) ** 0.5)
    collars = 400 * (np.indices((side, side)).reshape(2, -1).T + 0.4 * random.random((side**2, 2)))
    holes = np.column_stack([collars.repeat(80, 0), np.tile(10.0 * np.arange(80), side**2)])
    long = bl.Exponential(nugget=0.2, variance=0.25, scale=2000)
    grade = long + bl.Exponential(variance=1, scale=60)
    ore = bl.Sites(random.random((aims, 3)) * holes.max(axis=0))
    yield Case("drillholes", "sum", bl.Sites(holes), grade, ore, {})

    hours = np.arange(count) * 144 / 19_000
    orbit = np.column_stack([(175 * hours) % 360 - 180, 66 * np.sin(3.35 * hours)])
    wind = bl.Product(bl.Matern(1.5, nugget=0.01, variance=1, scale=250), bl.Exponential(scale=36))
    sea = bl.Sites((square - 0.5) * [360, 120], time=np.full(aims, hours.mean()), metric="chordal")
    yield Case("orbits", "separable", bl.Sites(orbit, time=hours, metric="chordal"), wind, sea, {})

    days = np.arange(count // 100)
    stations = bl.Sites(np.tile(random.random((100, 2)), (len(days), 1)), time=days.repeat(100))
    daily = bl.Sites(square, time=random.choice(days, aims))
    for nugget in (0, 0.1, 2):
        shape = bl.Matern(1.5, nugget=nugget, variance=1, scale=0.15)
        model = bl.Product(shape, bl.Exponential(scale=10))
        yield Case("space-time, stations", "smooth and separable", stations, model, daily, {})

    tows = bl.Sites(random.random((count, 2)), time=np.arange(count) % 9)
    for name, (lasting, new) in {"short": (0.06, 0.01), "as long": (0.12, 0.12)}.items():
        for nugget in (0.1, 2):
            yearly = bl.Product(bl.Matern(1.0, variance=1, scale=new), bl.Exponential(scale=0.01))
            model = bl.Matern(1.0, nugget=nugget, variance=1.5, scale=lasting) + yearly
            years = bl.Sites(square, time=random.integers(9, size=aims))
            yield Case("years", f"lasting and yearly, {name}", tows, model, years, {})
            yield Case("years, stations", f"lasting and yearly, {name}", stations, model, daily, {})


def two_variables(nugget: float) -> bl.Model:
    return bl.Coregionalization(
        [bl.Exponential(scale=0.05), bl.Matern(1.5, scale=0.1)],
        variables=["a", "b"],
        nugget=nugget,
        variance_1=0.3,
        variance_2=0.7,
        correlation_1=0.4,
        correlation_2=0.9,
    )


def data_of(case: Case) -> bl.Data:
    return bl.Data(case.sites, bl.simulate(case.sites, case.model, seed=0, method="exact"))


def predictor_of(case: Case, data: bl.Data) -> Predictor:
    """Unlike `bl.krige`, it mends a matrix that is singular to rounding."""
    table = table_of(data)
    return Predictor(table, Process.of(table, case.model))


def options_of(case: Case, exact: bool, **more: Any) -> PredictionOptions:
    neighbors = len(case.sites) if exact else None
    return PredictionOptions(latent=True, neighbors=neighbors, **case.options, **more)


def kriged(case: Case, predictor: Predictor, exact: bool) -> np.ndarray:
    """The field's mean and standard deviation."""
    found = predictor.predict(case.targets, options_of(case, exact), False)
    return np.array([found.mean, found.std])


def joint_errors(case: Case, predictor: Predictor, share: float, draws: int = 4000) -> np.ndarray:
    """The relative errors in the `std` of a mean over a box: as predicted, and as drawn.

    The box has this `share` of the width of the targets, and about 1,200 points.
    """
    coords, time = case.targets.coords, case.targets.time
    centre, axes = np.quantile(coords, [0.45], axis=0), coords.shape[1]
    steps = np.indices((round(1200 ** (1 / axes)),) * axes).reshape(axes, -1).T
    offsets = (steps / steps.max() - 0.5) * share * np.ptp(coords, axis=0)
    when = {} if time is None else {"time": np.round(np.median(time))}
    found, exact = (
        predictor.predict(centre, options_of(case, exact, block=offsets, **when), False).std[0]
        for exact in (False, True)
    )
    fields = predictor.simulate(centre + offsets, options_of(case, False, **when), draws, 0)
    return np.array([found, fields.mean(axis=1).std()]) / exact - 1


def losses(found: np.ndarray, exact: np.ndarray) -> tuple[float, float, float]:
    """The excess mean squared error, and the median and 98th percentile of the error in `std`."""
    excess = np.mean((found[0] - exact[0]) ** 2) / np.mean(exact[1] ** 2)
    median, most = np.quantile(np.abs(found[1] / exact[1] - 1), [0.5, 0.98])
    return excess, median, most
