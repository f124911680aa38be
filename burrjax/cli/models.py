"""The flags of `burrjax fit` that choose the model and the answers wanted."""

import functools
from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from burrjax.cli.flags import Texts, flag, items, number
from burrjax.cli.formulas import TRANSFORMS
from burrjax.cli.laws import LawFlags

if TYPE_CHECKING:
    from burrjax.families import Family

_model = functools.partial(flag, "Model")
_wanted = functools.partial(flag, "Answers")
_MOST_RESAMPLES = 1_000_000
_FORMULA = f"Covariates on a parameter: 'scale=age + log(dose)'. Transforms: {', '.join(TRANSFORMS)} (categories)."
_FAMILIES = "I to XII (the default), or a law such as weibull. A generator may come first: exponentiated-XII."
# The registries of methods would import JAX, so a test holds this to them.
METHODS_HELP = (
    "auto (the default), wald, log-wald, profile, rstar, calibrated, bootstrap, percentile, conditional or none. "
    "With --bayes: equal-tailed or highest-density."
)


@dataclass(frozen=True)
class ModelFlags:
    family: Annotated[str | None, _model("NAME", _FAMILIES)] = None
    standard: Annotated[bool, _model(None, "Fit Burr's form, adding no scale or location.", "--standard")] = False
    scaled: Annotated[bool, _model(None, "Add a scale where none is added by default.", "--scaled")] = False
    shifted: Annotated[bool, _model(None, "Add a location, likewise.", "--shifted")] = False
    fix: Annotated[Texts, _model("NAME=X", "Hold a parameter at a known value.")] = None
    formula: Annotated[Texts, _model("NAME=TERMS", _FORMULA)] = None
    spacing: Annotated[bool, _model(None, "Estimate by maximum spacing.", "--spacing")] = False
    bayes: Annotated[bool, _model(None, "Summarise the posterior.", "--bayes")] = False
    prior: Annotated[Texts, _model("NAME=X", "With --bayes: c_shape, c_rate, k_shape and k_rate.")] = None

    def chosen_family(self, law: LawFlags) -> "Family":
        """A law from a formula is fitted as it is written."""
        from burrjax.diagnostics.candidates import usual_form

        family = law.family(self.family, self.shifted, self.scaled, self.fix)
        return family if self.standard or law.formulas else usual_form(family)


@dataclass(frozen=True)
class WantedFlags:
    quantile: Annotated[Texts, _wanted("P", "Quantiles, such as 0.1,0.5.")] = None
    survival: Annotated[Texts, _wanted("T", "Probabilities of exceeding these values.")] = None
    hazard: Annotated[Texts, _wanted("T", "The hazard at these values.")] = None
    mean: Annotated[bool, _wanted(None, "The mean.", "--mean")] = False
    remaining_life: Annotated[Texts, _wanted("T", "The mean remaining life of a unit that has reached T.")] = None
    limited_mean: Annotated[Texts, _wanted("T", "The mean of the value, capped at T.")] = None
    at: Annotated[Texts, _wanted("NAME=X,...", "With covariates: the unit that all those are for.")] = None
    interval: Annotated[str, _wanted("METHOD", METHODS_HELP, "--interval", "--method")] = "auto"
    level: Annotated[float, _wanted("P", "The intervals' level; 0.95 by default.")] = 0.95
    bound: Annotated[str | None, _wanted("END", "lower or upper: one-sided bounds in place of intervals.")] = None
    gof: Annotated[bool, _wanted(None, "Test the goodness of fit.", "--gof")] = False
    resamples: Annotated[int | None, _wanted("COUNT", "For calibration, a bootstrap, and --gof.")] = None
    seed: Annotated[int, _wanted("SEED", "For the same; 0 by default.", "--seed")] = 0
    plot: Annotated[str | None, _wanted("FILE", "Write diagnostic plots: PNG, PDF or SVG.")] = None

    def __post_init__(self) -> None:
        if not 0 < self.level < 1:
            raise ValueError(f"--level must be between 0 and 1, such as 0.95, not {self.level:g}")
        if self.bound not in (None, "lower", "upper"):
            raise ValueError(f"--bound must be lower or upper, not {self.bound!r}")
        if self.bound and self.interval in ("none", "highest-density"):
            raise ValueError(f"--bound cannot be combined with --interval {self.interval}")
        if self.resamples is not None and not 0 < self.resamples <= _MOST_RESAMPLES:
            raise ValueError(f"--resamples must be from 1 to {_MOST_RESAMPLES:,}, not {self.resamples}")
        if not 0 <= self.seed < 2**63:
            raise ValueError(f"--seed must be from 0 to 2^63 − 1, not {self.seed}")
        for _, kind, at in self.functions():
            if kind == "ppf" and not 0 < at < 1:
                raise ValueError(f"--quantile must be between 0 and 1, such as 0.1, not {at:g}")

    @property
    def side(self) -> str:
        return self.bound or "both"

    def require_method(self, methods: Collection[str]) -> None:
        if self.interval not in (*methods, "none"):
            raise ValueError(f"--interval must be one of {', '.join(methods)} or none here, not {self.interval!r}")

    def functions(self) -> list[tuple[str, str, float]]:
        """What is asked of the distribution: the flag's name, the method, and its argument."""
        lists = [
            ("quantile", "ppf", self.quantile),
            ("survival", "sf", self.survival),
            ("hazard", "hazard", self.hazard),
            ("remaining-life", "mean_remaining_life", self.remaining_life),
            ("limited-mean", "limited_mean", self.limited_mean),
        ]
        asked = [(name, kind, number(f"--{name}", text)) for name, kind, texts in lists for text in items(texts)]
        if self.mean:
            asked.append(("mean", "mean", 0.0))
        return list(dict.fromkeys(asked))

    def targets_for(self, family: "Family") -> dict[str, str]:
        """The same as the library's targets, by label, each checked against the family's support."""
        from burrjax.models.naming import as_target

        targets = {}
        for name, kind, at in self.functions():
            label, target = ("mean", "mean") if kind == "mean" else (f"{name}({at:.12g})", f"{kind}({at!r})")
            try:
                as_target(family, target)
            except ValueError as error:
                raise ValueError(f"--{name}: {error}") from None
            targets[label.replace(name, name.replace("-", "_"))] = target
        return targets

    def resampling(self) -> dict[str, Any]:
        return {"seed": self.seed} | ({} if self.resamples is None else {"resamples": self.resamples})
