"""`compare`: many families fitted to one sample, and ranked."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from burrjax import warning
from burrjax.diagnostics.candidates import USUAL, usual_form
from burrjax.diagnostics.discrepancy import DISTANCES, distances
from burrjax.families import Family, Parametric, catalogue
from burrjax.fitting.fit import FitWarning, fit_at_peak, result_of
from burrjax.fitting.messages import peak_notes, tie_notes
from burrjax.fitting.result import Fit
from burrjax.likelihood.support import require_in_support
from burrjax.models.data import units_of
from burrjax.numerics import checks
from burrjax.numerics.precision import in_float64
from burrjax.samples import Sample
from burrjax.samples.data import refuse_survey_weights
from burrjax.samples.sample import require_one_sample
from burrjax.solve.mle import verdict_on
from burrjax.tables import Printable, Table

if TYPE_CHECKING:
    import pandas as pd

    from burrjax.studies.export import Destination

_COLUMNS = ("family", "parameters", "loglik", "aic", "delta_aic", "bic", "status", "limit", "aicc", *DISTANCES)
_HEADER = ("family", "p", "loglik", "AIC", "ΔAIC", "AICc", "BIC", "KS", "CvM", "AD", "verdict")
_PLACES = {"loglik": 2, "aic": 2, "delta_aic": 2, "aicc": 2, "bic": 2, "ks": 3, "cvm": 3, "ad": 3}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Printable):
    """The result of `compare`: fits of many families to one sample. It prints as a table.

    Attributes:
        sample: The sample that was fitted.
        fits: Every fit in order of AIC, with those that have no answer last.
        skipped: Why each other family was not fitted, by its title.

    Examples:
        >>> ranking = bj.compare(bj.datasets.load("components"), [bj.burr12], limits=False)
        >>> ranking.summary()[["family", "parameters", "status"]]
             family  parameters     status
        0  Burr XII           2  converged
        >>> len(ranking.with_all_limits().shown)
        1
        >>> "Burr XII & 2" in ranking.to_latex()
        True
    """

    sample: Sample
    fits: tuple[Fit, ...]
    skipped: dict[str, str]
    _hidden: frozenset[Parametric] = frozenset()

    @property
    def best(self) -> Fit:
        """The fit with the lowest AIC.

        Raises:
            ValueError: If no family has an answer.
        """
        if math.isnan(self.fits[0].aic):
            raise ValueError(f"no family has an answer for this sample. {self.fits[0].message}")
        return self.fits[0]

    @property
    def shown(self) -> tuple[Fit, ...]:
        """The fits in the printed table: those asked for, the limits that they run to, and the best."""
        return tuple(fit for fit in self.fits if fit.family not in self._hidden)

    def with_all_limits(self) -> "Comparison":
        """The same comparison, with every one of `fits` shown."""
        return dataclasses.replace(self, _hidden=frozenset())

    def summary(self) -> "pd.DataFrame":
        """The ranking as a DataFrame, with a row for each of `fits`.

        Returns:
            The columns `family`, `parameters`, `loglik`, `aic`, `delta_aic`, `bic`, `status`, `limit`, `aicc`,
            `ks`, `cvm` and `ad`. At a boundary, `limit` names the law that the family runs to, if any.
        """
        import pandas as pd

        return pd.DataFrame(self._rows, columns=_COLUMNS)

    def to_latex(self, path: "Destination" = None) -> str:
        """The printed table as a LaTeX `tabular`.

        Args:
            path: A file to write it to as well.

        Returns:
            The LaTeX source.
        """
        from burrjax.studies import export

        table = self._table()
        return export.written(export.latex(table.header, table.rows, 1, table.notes), path)

    @cached_property
    def _rows(self) -> list[dict[str, Any]]:
        names, lowest = _names([fit.family for fit in self.fits]), self.fits[0].aic
        rows = [
            (name, len(fit.family.names), fit.loglik, fit.aic, fit.aic - lowest, fit.bic, fit.status,
             fit.limit and fit.limit.family.title, _corrected_aic(fit), *far)
            for name, fit, far in zip(names, self.fits, distances(self.fits, self.sample).tolist(), strict=True)
        ]  # fmt: skip
        return [dict(zip(_COLUMNS, row, strict=True)) for row in rows]

    def _table(self) -> Table:
        rows = [
            (
                row["family"] + " *" * bool(fit.family.edge_names),
                str(row["parameters"]),
                *(_rounded(row[column], places) for column, places in _PLACES.items()),
                _verdict(fit),
            )
            for fit, row in zip(self.fits, self._rows, strict=True)
            if fit.family not in self._hidden
        ]
        return Table("Families ranked by AIC", _HEADER, rows, self._notes())

    def _notes(self) -> list[str]:
        fits, hidden, terms = self.shown, len(self._hidden), self.sample.terms.compact()
        cases = {
            f"Sample: {self.sample.summary()}.": True,
            "KS, CvM and AD spread a censored or truncated unit over its range; goodness_of_fit tests them.": any(
                group is not None for group in terms[1:]
            ),
            "At a boundary the family has no estimate: it runs to a limit, and fits no better than that.": any(
                fit.status == "boundary" for fit in fits
            ),
            "* A parameter moves the edge of the support, so AIC and BIC are only a rough guide.": any(
                fit.family.edge_names for fit in fits
            ),
            "A law fitted without a scale, as the bounded types are, ranks differently in other units.": any(
                "scale" not in fit.family.ranges for fit in fits
            ),
            "A law with no AIC has no maximum that could be found; its fit's message says why.": any(
                math.isnan(fit.aic) for fit in fits
            ),
            f"Limiting laws that no family runs to ({hidden}) are shown by .with_all_limits().": hidden,
            f"Not fitted, as the sample lies outside their support: {', '.join(self.skipped)}.": self.skipped,
        }
        return [note for note, holds in cases.items() if holds] + self._warnings()

    def _warnings(self) -> list[str]:
        """Those in the fits' messages that put the ranking itself in doubt."""
        laws = [law for fit in self.shown if (law := fit.limit or fit).status == "converged"]
        notes = (tie_notes(law.family, law._estimate.theta, self.sample) for law in laws)
        return list(dict.fromkeys(note for each in notes for note in each))


def _corrected_aic(fit: Fit) -> float:
    """Hurvich and Tsai's (1989) AICc, with n the number of units."""
    size = len(fit.family.names)
    spare = units_of(fit.sample) - size - 1
    return fit.aic + 2 * size * (size + 1) / spare if spare > 0 else math.nan


def _rounded(figure: float, places: int) -> str:
    return "–" if math.isnan(figure) else f"{figure:z.{places}f}"


def _verdict(fit: Fit) -> str:
    toward = fit.limit.family.title if fit.limit else ", ".join(fit.runs_off)
    return f"{fit.status}{': ' if fit.limit else ' in '}{toward}" if toward else fit.status


def compare(
    sample: Sample, families: Sequence[Family | str] | None = None, *, limits: bool = True, warn: bool = True
) -> Comparison:
    """Fit the twelve types, their usual rivals and their limiting laws, and rank them by AIC = 2p − 2l.

    The rivals are the Weibull, lognormal, log-logistic, gamma and generalized gamma laws. A type on the positive
    half-line gets a scale, and one on the whole line a location too, so that the ranking does not depend on the
    units. A family whose support does not hold the sample is skipped.

    Args:
        sample: One sample, with any censoring or truncation.
        families: A list to fit in place of the usual one. A name is taken in the form above, and a `Family` as
            it is.
        limits: Whether the families' limiting laws join the ranking.
        warn: Whether to give one `FitWarning` if a law that is shown owes its rank to tied values.

    Returns:
        The ranking, with every fit.

    Raises:
        ValueError: If no family's support holds the sample, a name is unknown, or the sample has survey weights.
        TypeError: If `families` is not a list of families and names.

    Examples:
        >>> ranking = bj.compare(bj.datasets.load("components"), [bj.burr12, "XI"], limits=False)
        >>> ranking.best.family, list(ranking.skipped)
        (burr12, ['Burr XI'])
    """
    result = _compare(sample, families, limits)
    if warn and (found := result._warnings()):
        warning.warn(" ".join(found), FitWarning)
    return result


@in_float64
def _compare(sample: Sample, families: Sequence[Family | str] | None, limits: bool) -> Comparison:
    require_one_sample(sample)
    refuse_survey_weights(sample, "a ranking by AIC")
    asked = _asked(families)
    objections = {family: _objection(family, sample) for family in asked}
    usable = [family for family in asked if not objections[family]]
    if not usable:
        raise ValueError(f"none of the families can give this sample: {objections[asked[0]]}")
    laws = [law for family in usable for law in family.limits if limits and law not in objections]
    objections |= {law: _objection(law, sample) for law in laws}

    found: dict[Parametric, Fit] = {}
    # A law that is another's limit is fitted on the way, and then needs no program of its own.
    reached = {law for family in usable for law in family.limits if _is_settled_as_limit(law)}
    first = [family for family in usable if family not in reached]
    for family in (*first, *(family for family, objection in objections.items() if not objection)):
        if family not in found:
            fit, of_limits = _fit_with_limits(family, sample)
            found = {**of_limits, **found, family: fit}

    fits = [found[family] for family, objection in objections.items() if not objection]
    # Rounding keeps two forms of one law, such as II and VII, in the order asked.
    fits.sort(key=lambda fit: math.inf if math.isnan(fit.aic) else round(fit.aic, 6))
    skipped = {name: why for name, why in zip(_names(list(objections)), objections.values(), strict=True) if why}
    shown = {*usable, fits[0].family, *(limit.family for family in usable if (limit := found[family].limit))}
    return Comparison(sample, tuple(fits), skipped, frozenset(fit.family for fit in fits) - shown)


def _asked(families: Any) -> list[Family]:
    families = USUAL if families is None else families
    if not isinstance(families, list | tuple):
        raise TypeError(f"families must be a list, such as ['XII', bj.burr3], not {families!r}")
    if not families:
        raise ValueError("families is empty: at least one is needed")
    asked = [usual_form(catalogue.family(each)) if isinstance(each, str) else each for each in families]
    for family in asked:
        checks.require_type("each of families", family, Family, "bj.burr12.scaled(), or a name")
    return list(dict.fromkeys(asked))


def _objection(family: Family, sample: Sample) -> str:
    try:
        require_in_support(family, sample)
    except ValueError as error:
        return str(error)
    return ""


@in_float64
def _fit_with_limits(family: Family, sample: Sample) -> tuple[Fit, dict[Parametric, Fit]]:
    """The family's fit, and those of the limiting laws that its verdict has settled on the way."""
    verdict = verdict_on(family, sample)
    fit = result_of(family, sample, verdict)
    settled: dict[Parametric, Fit] = {
        law: fit_at_peak(law, sample, peak, "likelihood", peak_notes(law, peak.theta, sample))
        for law, peak in zip(family.limits, verdict.limits, strict=True)
        if math.isfinite(fit.aic) and peak.found and _is_settled_as_limit(law)
    }
    return fit, settled


def _is_settled_as_limit(law: Family) -> bool:
    """A law needs a verdict to itself if it has limits, or may have several peaks or an infinite likelihood."""
    return not (law.limits or law.law.searched or (law.edge_names and not law.law.closed))


def _names(families: Sequence[Parametric]) -> list[str]:
    """Titles, or where two forms of a law share one, the forms spelled out."""
    titles = [family.title for family in families]
    return [family.title if titles.count(family.title) == 1 else repr(family) for family in families]
