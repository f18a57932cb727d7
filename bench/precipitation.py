"""Bevilacqua and Gaetan's (2015) Tables 5-8, on the 1962 precipitation, with fit times."""

import blocklik as bl
from common import public_frame, report, timed

CUTOFF = 112.654
# The method; its published (nugget, variance, scale) and their errors; and its published (RMSE,
# log score) with a nugget and without.
ROWS = {
    "exact": (
        bl.Exact(),
        (0.1033, 0.6693, 168.1174),
        (0.0042, 0.0632, 12.2329),
        (0.467, 0.638, 0.479, 0.677),
    ),
    "two tapers": (
        bl.Tapered(CUTOFF),
        (0.06381, 0.7418, 121.36855),
        (0.0091, 0.0449, 9.6355),
        (0.470, 0.639, 0.479, 0.670),
    ),
    "conditional": (
        bl.Pairwise("conditional", CUTOFF),
        (0.1069, 0.5890, 186.2457),
        (0.0072, 0.0251, 18.7),
        (0.469, 0.642, 0.481, 0.868),
    ),
    "marginal": (
        bl.Pairwise("marginal", CUTOFF),
        (0.1070, 0.5866, 185.7594),
        (0.0024, 0.0616, 18.9975),
        (0.467, 0.642, 0.481, 0.869),
    ),
    "difference": (
        bl.Pairwise("difference", 3 * CUTOFF),
        (0.1144, 0.4909, 161.6937),
        (0.02842, 0.03658, 27.3767),
        (0.467, 0.642, 0.480, 0.834),
    ),
    "default bi-CL": (bl.BiConditional(), (None,) * 3, (None,) * 3, (None,) * 4),
}


def beside(ours: object, published: tuple[float | None, ...], digits: int) -> list[str]:
    pairs = zip(ours, published, strict=True)
    return [f"{a:#.{digits}g}" + ("" if b is None else f" ({b:#.{digits}g})") for a, b in pairs]


def main() -> None:
    frame = public_frame("precipitation_1962.csv")
    data = bl.Data.from_frame(frame, value="anomaly", lon="lon", lat="lat", radius=6378.388)
    estimates, errors, scores = [], [], []
    for name, (method, params, deviations, published_scores) in ROWS.items():
        seconds, fit = timed(lambda m=method: bl.fit(data, bl.Exponential(), m, mean=0))
        estimates.append(
            [
                name,
                *beside(fit.params.values(), params, 4),
                f"{fit.log_likelihood:,.4f}",
                f"{seconds:.1f}",
            ]
        )
        at = (
            bl.Exponential(**dict(zip(fit.params, params, strict=True)))
            if name == "exact"
            else fit.model
        )
        information = bl.information(data, at, method)
        errors.append(
            [
                name,
                *beside(information.standard_errors.values(), deviations, 4),
                information.estimator,
            ]
        )
        plain = bl.fit(data, bl.Exponential(nugget=0), method, mean=0)
        a, b = (f.cross_validate(neighbors=120) for f in (fit, plain))
        scores.append(
            [
                name,
                *beside((a.rmse, a.log_score, b.rmse, b.log_score), published_scores, 3),
                f"{a.crps:.3f}",
                f"{b.crps:.3f}",
            ]
        )
    report(
        "precipitation_estimates",
        ["", "nugget", "variance", "scale, km", "objective", "fit, s"],
        estimates,
    )
    report("precipitation_errors", ["", "nugget", "variance", "scale, km", "variability"], errors)
    header = [
        "",
        "RMSE",
        "log score",
        "RMSE, no nugget",
        "log score, no nugget",
        "CRPS",
        "CRPS, no nugget",
    ]
    report("precipitation_scores", header, scores)


if __name__ == "__main__":
    main()
