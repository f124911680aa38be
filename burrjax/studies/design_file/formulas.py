"""A file of formulas for `verify`. It names its family and its schemes as a design file does."""

import os
import tomllib
from typing import Any

from burrjax.families import Family, Parametric
from burrjax.information.designs import Design
from burrjax.information.verifying.examples import example_of, examples_like
from burrjax.information.verifying.formulas import RANKS
from burrjax.information.verifying.trials import parameter_draws, parameter_ranges
from burrjax.models.model import Model
from burrjax.numerics.precision import in_float64
from burrjax.schemes import Records
from burrjax.studies.design_file.cells import FITTED_KEYS, fitted_in, scheme_called, schemes_in
from burrjax.studies.design_file.keys import NUMBER, each, from_tables, require_keys, typed, within

_MOST_BYTES = 2**20  # fifty formulas of the greatest length
_PLAIN: dict[str, tuple[type, ...]] = {
    **dict.fromkeys(["points", "tolerance", "seed"], NUMBER),
    **dict.fromkeys(["ranges", "names"], (dict,)),
    **dict.fromkeys(["where", *RANKS], (str, list, dict)),
}


def read_formulas(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The arguments of `verify` that a TOML file gives. A mistake is a ValueError that names its key."""
    with open(path, "rb") as file:
        content = file.read(_MOST_BYTES + 1)
    with within(str(path)):
        if len(content) > _MOST_BYTES:
            raise ValueError(f"it is larger than {_MOST_BYTES:,} bytes, which is the limit")
        try:
            table = tomllib.loads(content.decode("utf-8-sig"))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise ValueError(f"{error}. Put each formula in single quotes, which keep its backslashes") from None
        for kind in (*RANKS, "names"):
            inner = table[kind].keys() if isinstance(table.get(kind), dict) else ()
            if astray := [key for key in inner if key in ("family", "scheme", "where", *RANKS)]:
                raise ValueError(f"the key {astray[0]!r} belongs at the top of the file, above the first [table]")
        require_keys(table, [*FITTED_KEYS, "groups", "shared", "scheme", *_PLAIN], needed=["family", "scheme"])
        family = fitted_in({key: table[key] for key in FITTED_KEYS if key in table})
        model = model_of(family, typed("groups", table.get("groups", []), list), each(table.get("shared", [])))
        with within("scheme"):
            designs = [design for scheme in each(table["scheme"]) for design in designs_in(scheme, model)]
        plain = {key: typed(key, table[key], *kinds) for key, kinds in _PLAIN.items() if key in table}
    return {"family": model, "scheme": designs, **plain}


def model_of(family: Family, groups: list[Any], shared: list[str]) -> Parametric:
    if shared and not groups:
        raise ValueError("shared needs groups")
    return Model.by_group(family, groups, shared) if groups else family


@in_float64
def designs_in(scheme: Any, model: Parametric) -> list[Design]:
    """Those that a table describes; or for a name alone, small ones of that kind. Each arm is under the same."""

    def for_each_arm(one: Any) -> Design:
        return dict.fromkeys(model.arms, one) if model.has_named_arms and not one._is_joint else one

    if not isinstance(scheme, str):
        return list(map(for_each_arm, from_tables("it", scheme, schemes_in)))
    design = for_each_arm(
        Records(3, lower=True) if scheme == "lower-records" else example_of(scheme_called(scheme))
    )
    return examples_like(design, next(parameter_draws(model, parameter_ranges(model, design, None), 0)))
