"""The law that a command is asked about: by name, or by its printed formula."""

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from burrjax.cli.flags import Texts, flag, items, number_pairs

if TYPE_CHECKING:
    from burrjax.families import Family

_law = functools.partial(flag, "A law from its formula")
_ONLY_ONE = "give only one of --family, --cdf, --sf and --pdf"


@dataclass(frozen=True)
class LawFlags:
    cdf: Annotated[str | None, _law("TEXT", "F(x) in LaTeX or plain text, such as '1 - (1 + x^c)^(-k)'.")] = None
    sf: Annotated[str | None, _law("TEXT", "Or S(x).")] = None
    pdf: Annotated[str | None, _law("TEXT", "Or f(x), with its normalising constant.")] = None
    params: Annotated[Texts, _law("LIST", "Its parameters, positive unless they say: c,k,mu=real,p=0:1.")] = None
    support: Annotated[str | None, _law("RANGE", "positive, real (the default), or ends such as 0:1 or b:inf.")] = (
        None
    )

    def family(self, name: str | None, shifted: bool, scaled: bool, fix: Texts) -> "Family":
        """The law of a formula, or else of --family, with what --shifted, --scaled and --fix ask for."""
        from burrjax.diagnostics.candidates import usual_form
        from burrjax.families.catalogue import identified, named, placed
        from burrjax.numerics import checks

        fixed = number_pairs("--fix", fix, "k=2")
        if name is not None and self.formulas:
            raise ValueError(_ONLY_ONE)
        law = self.written() or named("XII" if name is None else name)
        family = placed(law, shifted or "loc" in fixed, scaled or "scale" in fixed)
        for parameter in fixed:
            checks.require_one_of("a fixed parameter", parameter, usual_form(family).ranges)
        return identified(family.fix(**fixed))

    @property
    def formulas(self) -> dict[str, Any]:
        return {key: text for key in ("cdf", "sf", "pdf") if (text := getattr(self, key)) is not None}

    def written(self) -> "Family | None":
        """The law of the formula, if one is given."""
        if not self.formulas:
            if self.params or self.support:
                raise ValueError("--params and --support need --cdf, --sf or --pdf")
            return None
        if len(self.formulas) > 1:
            raise ValueError(_ONLY_ONE)
        from burrjax.families.custom import custom_family

        pairs = (item.partition("=") for item in items(self.params))
        params = {name.strip(): _range("--params", text or "positive") for name, _, text in pairs}
        support = _range("--support", self.support or "real")
        return custom_family("custom", params=params, support=support, **self.formulas)


def _range(name: str, text: str) -> Any:
    """A word, or two ends. An end that is no number is a parameter's name."""

    def end(part: str) -> float | str:
        try:
            return float(part)
        except ValueError:
            return part.strip()

    ends = tuple(map(end, text.replace(",", ":").split(":")))
    if len(ends) != 2 and text.strip() not in ("positive", "real"):
        raise ValueError(f"a range in {name} must be positive, real, or two ends such as 0:1, not {text!r}")
    return ends if len(ends) == 2 else text.strip()
