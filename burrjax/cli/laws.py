"""The flags that give a law by its printed formula."""

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from burrjax.cli.flags import Texts, flag, items

if TYPE_CHECKING:
    from burrjax.families import Family

_law = functools.partial(flag, "A law from its formula")


@dataclass(frozen=True)
class LawFlags:
    cdf: Annotated[str | None, _law("TEXT", "F(x) in LaTeX or plain text, such as '1 - (1 + x^c)^(-k)'.")] = None
    sf: Annotated[str | None, _law("TEXT", "Or S(x).")] = None
    pdf: Annotated[str | None, _law("TEXT", "Or f(x), with its normalising constant.")] = None
    params: Annotated[Texts, _law("LIST", "Its parameters, positive unless they say: c,k,mu=real,p=0:1.")] = None
    support: Annotated[str | None, _law("RANGE", "positive, real (the default), or ends such as 0:1 or b:inf.")] = (
        None
    )

    def family(self, named: bool = False) -> "Family | None":
        """None if no formula is given. `named` says whether --family was given too."""
        formulas = {key: text for key in ("cdf", "sf", "pdf") if (text := getattr(self, key)) is not None}
        if not formulas:
            if self.params or self.support:
                raise ValueError("--params and --support need --cdf, --sf or --pdf")
            return None
        if len(formulas) + named > 1:
            raise ValueError("give only one of --family, --cdf, --sf and --pdf")
        from burrjax.families.custom import custom_family

        pairs = (item.partition("=") for item in items(self.params))
        params = {name.strip(): _range("--params", text or "positive") for name, _, text in pairs}
        support = _range("--support", self.support or "real")
        return custom_family("custom", params=params, support=support, **formulas)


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
