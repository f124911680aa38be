"""The results that a release corrected, and which stored studies may hold them."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from burrjax.studies.identity import AUTO_CALIBRATES

Manifest = dict[str, Any]
# The names of the laws that are made from another.
_MADE = (
    r"exponentiated|kumaraswamy|marshall_olkin|beta|gamma[_\[]|transmuted|unit|step_stress|inverse_(?!weibull|gen)"
)
# The schemes that censor only at values seen, whose r* is as it was; and the joint ones, which are calibrated.
_AT_VALUES = (
    r"Complete|(Right|Left|Doubly)TypeII|(Binomial)?Progressive|FirstFailure|GeneralizedOrder|Records|RankedSet"
    r"|(Joint|CompetingRisks)\(\w+\)"
)


class Correction(NamedTuple):
    release: str  # the first whose chunks are free of the fault
    touches: Callable[[Manifest], bool]  # a store holds no code, so this is whether it may have been touched
    reason: str


def _has_earlier_auto(manifest: Manifest) -> bool:
    design = manifest["design"]
    began_before = _number(manifest["releases"]["burrjax"]) < _number(EARLIER_AUTO.release)
    return began_before and "auto" in design["intervals"] and AUTO_CALIBRATES not in design


def _has_users_code(manifest: Manifest) -> bool:
    return bool(manifest["functions"])


def _has_unproved_search(manifest: Manifest) -> bool:
    """A law or a model of the user's, a regression, or a law that was made from another."""
    columns = [cell["columns"] for cell in manifest["outline"]["cells"]]
    is_made = any(
        re.match(_MADE, str(each.get("fitted"))) or "regression" in str(each.get("fitted")) for each in columns
    )
    return is_made or _has_users_code(manifest)


def _has_empirical_rstar(manifest: Manifest) -> bool:
    """Under a scheme that can censor by the clock, or for a law whose density may jump."""

    def is_empirical(columns: dict[str, Any]) -> bool:
        at_values = all(re.fullmatch(_AT_VALUES, name) for name in columns["scheme"].split(", "))
        return not at_values or re.search("step_stress|transformed", str(columns.get("fitted"))) is not None

    asked = any(name in manifest["design"]["intervals"] for name in ("auto", "rstar"))
    return asked and any(is_empirical(cell["columns"]) for cell in manifest["outline"]["cells"])


def _has_bayes(manifest: Manifest) -> bool:
    return bool(manifest["outline"].get("bayes"))


def _has_own_draws_in_float32(manifest: Manifest) -> bool:
    draws = any(name.startswith(("truth_from", "the scheme")) for name in manifest["functions"])
    return draws and _has_bayes(manifest) and manifest["design"]["dtype"] == "float32"


def _has_own_estimator_of_a_law(manifest: Manifest) -> bool:
    """With a target that is no parameter."""
    design = manifest["design"]
    of_law = any(target[1] not in cell["family"]["free"] for cell in design["cells"] for target in cell["targets"])
    return of_law and any(spec == "function" for _, spec in design["estimators"])


EARLIER_AUTO = Correction(
    "0.2.0",
    _has_earlier_auto,
    "its 'auto' intervals were made by an earlier rule, which did not calibrate near a limit",
)
EARLIER_RSTAR = Correction(
    "0.3.0", _has_empirical_rstar, "with few failures, its default or r* intervals missed too often on one side"
)
CORRECTIONS = (
    EARLIER_AUTO,
    Correction(
        "0.3.0",
        _has_users_code,
        "on a CPU, 0.2.0 rewrote the sums in a function of yours, which could change its value",
    ),
    Correction(
        "0.3.0",
        _has_users_code,
        "if a function of yours drew from NumPy's random generators, one draw served every replicate, and under "
        "piecewise or scan it could read the old value of a global",
    ),
    Correction(
        "0.3.0",
        _has_bayes,
        "Bayes estimates and credible intervals were finite even where the posterior is improper or its mean "
        "infinite",
    ),
    Correction(
        "0.3.0",
        _has_unproved_search,
        "for a new law, a model or a regression, a lower maximum could be taken for the highest",
    ),
    EARLIER_RSTAR,
    Correction(
        "0.3.0",
        _has_own_draws_in_float32,
        "in float32, Bayes estimators could see other samples and truths than they were judged on",
    ),
    Correction(
        "0.3.0",
        _has_own_estimator_of_a_law,
        "if an estimator of yours returned a distribution, targets ignored its values of the parameters that the "
        "study does not estimate",
    ),
)


def touching(manifest: Manifest) -> list[Correction]:
    return [correction for correction in CORRECTIONS if correction.touches(manifest)]


def predates(release: str | None, correction: Correction) -> bool:
    """Whether a chunk was made before the correction. One that names no release may be from any before 0.3.0."""
    return release is None or _number(release) < _number(correction.release)


def reasons(corrections: list[Correction]) -> str:
    return "; ".join(f"{each.reason} (corrected in {each.release})" for each in corrections)


def _number(release: str) -> tuple[int, ...]:
    """A build on the way to a release, such as 0.3.0.dev0, counts as that release."""
    return tuple(map(int, re.findall(r"\d+", release)[:3]))
