"""From a tally to the figures of a summary, each with its Monte Carlo error (Morris, White and Crowther 2019)."""

import collections
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from burrjax.solve.verdict import Status
from burrjax.studies.histogram import Histogram
from burrjax.studies.outline import Outline, Row
from burrjax.studies.tally import Tally

STATUSES = tuple(status.name.lower() for status in Status)
_ALL, _ESTIMATED, _ANSWERED = "all replicates", "those with an estimate", "those with an interval"
# Each figure, and the replicates that it is computed from.
OVER = {
    "estimated": _ALL,
    **dict.fromkeys(["mean", "median", "bias", "relative", "mse"], _ESTIMATED),
    "answered": _ALL,
    **dict.fromkeys(["coverage", "below", "above", "open_ended"], _ANSWERED),
    **dict.fromkeys(["lower", "upper", "width"], "those with a finite interval"),
    **dict.fromkeys(STATUSES, _ALL),
}
OF_INTERVALS = ("answered", "coverage", "below", "above", "open_ended", "lower", "upper", "width")
# Where the truth is drawn, sums are taken about each replicate's own, so these are lost.
_OF_ONE_TRUTH = ("mean", "median", "lower", "upper")
_FEWEST_FOR_TAILS, _FEWEST_FOR_OUTLIER = 100, 1000  # estimates; with fewer, light tails would often pass the tests
_HEAVY_SHAPE = 0.5  # of Hill's ξ; from there on the variance is infinite
_OUTLIER_SHARE = 0.2  # of Σd², that one estimate carries

Figure = tuple[float, float]  # a value and its Monte Carlo error
_NONE = (math.nan, math.nan)


def cell_rows(outline: Outline, cell: int, tally: Tally) -> Iterator[dict[str, Any]]:
    """The summary's rows for one cell, without the columns that name the cell."""
    total = tally.replicates
    statuses = {name: _share(count, total) for name, count in zip(STATUSES, tally.statuses, strict=True)}
    raised = collections.Counter((error.role, error.label) for error in tally.errors)
    for row in outline.rows(cell):
        sums, histogram = tally.estimates[row.estimate], tally.histograms[row.estimate]
        judged = row._replace(truth=0.0) if outline.is_drawn(row.target) else row  # its sums are of errors
        with np.errstate(all="ignore"):
            median, median_error = _median(histogram, row.centre)
            found = {**_of_estimates(judged, sums, total), "median": median, **statuses}
            if row.interval is not None:
                found |= _of_intervals(judged, tally.intervals[row.interval], total, outline.widths)
            heavy = _has_heavy_tails(sums, histogram)
        if outline.is_drawn(row.target):
            found, median_error = found | dict.fromkeys(_OF_ONE_TRUTH, _NONE), math.nan
        entry = {"estimator": row.estimator, "target": row.target, "method": row.method, "truth": row.truth}
        entry["replicates"] = total
        for name in OVER:
            entry[name], entry[f"{name}_mcse"] = map(float, found.get(name, _NONE))
        search = "local" if row.estimator in outline.local else "global"
        errors = raised["estimator", row.estimator] + raised["interval", row.method]
        yield {**entry, "median_error": median_error, "heavy_tails": heavy, "errors": errors, "search": search}


def excess_error(outline: Outline, cell: int, tally: Tally, wanted: Mapping[str, float]) -> float:
    """The largest ratio of a Monte Carlo error to the one wanted, over the figures that exist."""
    ratios = [
        row[f"{name}_mcse"] / limit for row in cell_rows(outline, cell, tally) for name, limit in wanted.items()
    ]
    return max((ratio for ratio in ratios if not math.isnan(ratio)), default=math.inf)


def _share(count: float, total: float) -> Figure:
    """p, with the error √(p(1 − p)/N)."""
    return (count / total, math.sqrt(float(count) * (total - count) / total**3.0)) if total else _NONE


def _mean(count: float, total: float, squares: float, centre: float = 0.0) -> Figure:
    """The mean, with the error s/√N, from the sum and the sum of squares about `centre`."""
    if not count:
        return _NONE
    variance = np.maximum(squares - total * (total / count), 0) / (count - 1) if count > 1 else math.nan
    return centre + total / count, np.sqrt(variance / count)


def _of_estimates(row: Row, sums: np.ndarray, total: int) -> dict[str, Figure]:
    count, first, second, fourth = sums
    found = {"estimated": _share(count, total), "mean": _mean(count, first, second, row.centre)}
    if math.isfinite(row.truth):
        found |= {"bias": _mean(count, first, second), "mse": _mean(count, second, fourth)}
        if row.truth:
            found["relative"] = (found["mean"][0] / row.truth, found["mean"][1] / abs(row.truth))
    return found


def _of_intervals(row: Row, sums: np.ndarray, total: int, widths: bool) -> dict[str, Figure]:
    (answered, below, above, finite), moments = sums[:4], sums[4:].reshape(3, 2)
    # A side is found only against a truth, so without one nothing shows whether there was an interval.
    found = {"answered": _share(answered, total)} if widths or not math.isnan(row.truth) else {}
    if not math.isnan(row.truth):
        counts = {"coverage": answered - below - above, "below": below, "above": above}
        found |= {name: _share(count, answered) for name, count in counts.items()}
    if widths:
        found["open_ended"] = _share(answered - finite, answered)
        centres = {"lower": row.centre, "upper": row.centre, "width": 0.0}
        for (name, centre), (first, second) in zip(centres.items(), moments, strict=True):
            found[name] = _mean(finite, first, second, centre)
    return found


def _median(histogram: Histogram, centre: float) -> tuple[Figure, float]:
    """The median with its error from the ranks N/2 ± √N (McKean and Schrader 1984), and the bins' error."""
    count = int(histogram.counts.sum())
    if not count:
        return _NONE, math.nan
    (low, median, high), errors = histogram.quantiles(0.5 + np.array([-1, 0, 1]) / math.sqrt(count))
    return (centre + median, (high - low) / 4 if count > 1 else math.nan), float(errors[1])


def _has_heavy_tails(sums: np.ndarray, histogram: Histogram) -> bool:
    """Whether the estimates seem to have no variance, or one carries much of Σd²; its d² is then near √Σd⁴."""
    count, _, second, fourth = sums
    if not np.isfinite(second):
        return True
    if count < _FEWEST_FOR_TAILS:
        return False
    has_outlier = count >= _FEWEST_FOR_OUTLIER and fourth > (_OUTLIER_SHARE * second) ** 2
    return bool(has_outlier or histogram.tail_shape() > _HEAVY_SHAPE)
