"""Groups or causes that are fitted together, as the arms of one model."""

import functools
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from burrjax.cli.flags import Texts, flag, items, number_pairs
from burrjax.cli.lines import model_fields, model_title
from burrjax.cli.models import WantedFlags
from burrjax.io.text import folded, names_listed

if TYPE_CHECKING:
    from burrjax.families import Family, Parametric
    from burrjax.samples import Data

_MOST_ARMS = 200  # more labels are likely identifiers, and each adds parameters to a dense Hessian
_NOTHING = "none"
_flag = functools.partial(flag, "Groups or causes fitted together")


@dataclass(frozen=True)
class ArmFlags:
    shared: Annotated[Texts, _flag("NAMES", "With --by or --cause: the parameters in common, or none.")] = None
    exceeds: Annotated[Texts, _flag("A,B", "The probability that a value of A exceeds one of B.")] = None
    joint: Annotated[bool, _flag(None, "The groups were in one test, which --scheme describes.", "--joint")] = False
    sizes: Annotated[Texts, _flag("A=UNITS,...", "With --joint, if the file lists only the failures.")] = None

    @property
    def together(self) -> bool:
        return bool(self.shared or self.exceeds or self.joint)

    def shared_of(self, family: "Family") -> list[str]:
        names = [] if items(self.shared) == [_NOTHING] else list(dict.fromkeys(items(self.shared)))
        for name in names:
            if name not in family.names:
                raise ValueError(f"--shared takes some of {', '.join(family.names)}, or {_NOTHING}, not {name!r}")
        return names

    def sizes_of(self, labels: Collection[str]) -> dict[str, int]:
        """The units in each group, if they were given. A group in which nothing failed need not be in the file."""
        sizes = {}
        for text, units in number_pairs("--sizes", self.sizes, "old=10,new=12").items():
            if units < 1 or units % 1:
                raise ValueError(f"--sizes {text} must be a whole number of units, not {units:g}")
            sizes[_label_of(text, labels) or text] = int(units)
        if sizes and (absent := [label for label in labels if label not in sizes]):
            raise ValueError(f"--sizes must name every group, but lacks {names_listed(absent)}")
        return sizes


class Question(NamedTuple):
    """What is to be fitted, and what is asked of it."""

    model: "Parametric"
    title: str
    targets: dict[str, Any]  # the library's, by label
    fields: dict[str, Any]  # that describe the model in JSON


def question_of(family: "Family", arms: ArmFlags, wanted: WantedFlags, data: "Data", causes: bool) -> Question:
    """For one sample the family itself; for several, the family in each."""
    from burrjax.models.model import Model

    targets = wanted.targets_for(family)
    if not isinstance(data, Mapping):
        return Question(family, model_title(family), targets, model_fields(family))
    labels, shared, kind = list(map(str, data)), arms.shared_of(family), "cause" if causes else "group"
    if len(labels) > _MOST_ARMS:
        advice = "Check that the column holds no identifiers"
        advice += "" if causes else ". If it does not, give it to --covariates"
        raise ValueError(f"at most {_MOST_ARMS} {kind}s can be fitted together, not {len(labels)}. {advice}")
    if not family.names:
        raise ValueError("every parameter is fixed, so there is nothing to fit together")
    asked: dict[str, Any] = {
        f"{label} of {arm}": f"{arm}.{target}" for label, target in targets.items() for arm in labels
    }
    if causes:
        times = [at for _, method, at in wanted.functions() if method == "sf"]
        asked |= {f"survival({time:.12g}) of all causes": _surviving_all(time) for time in times}
    for first, second in (_pair(text, labels) for text in arms.exceeds or ()):
        asked[f"P({first} > {second})"] = _exceeding(first, second)
    title = f"{model_title(family)}, for each {kind}"
    if shared:
        title += f" with {' and '.join(shared)} shared"
    fields = model_fields(family) | {"shared": shared}
    return Question(Model.by_group(family, labels, shared), title, asked, fields)


def _label_of(text: str, labels: Collection[str]) -> str | None:
    return next((label for label in labels if folded(label) == folded(text)), None)


def _pair(text: str, labels: list[str]) -> tuple[str, str]:
    """Two labels with a comma between them. They may have commas of their own."""
    for at in (at for at, character in enumerate(text) if character == ","):
        first, second = _label_of(text[:at], labels), _label_of(text[at + 1 :], labels)
        if first is not None and second is not None and first != second:
            return first, second
    raise ValueError(f"--exceeds takes two of {names_listed(labels)}, with a comma between, not {text!r}")


def _exceeding(first: str, second: str) -> Any:
    from burrjax.families import exceedance

    def exceeds(laws: Any) -> Any:
        return exceedance.exceeds(laws[first], laws[second])

    return exceeds


def _surviving_all(time: float) -> Any:
    import jax.numpy as jnp

    def survival(laws: Any) -> Any:
        # The clip changes no value, but tells the intervals that this is a probability.
        return jnp.clip(jnp.exp(sum(law.logsf(time) for law in laws.values())), 0, 1)

    return survival
