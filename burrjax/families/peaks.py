"""What a law's declared properties say of its likelihood: that it has one peak, or that starts must be sought."""

from typing import Any

from burrjax.families.axes import LINE
from burrjax.families.form import Form
from burrjax.families.parametric import Parametric


def is_unknown(family: Form) -> bool:
    """Whether its law is a user's, or made from another, and so may have peaks and limits on no list."""
    return bool(family.names) and (family.law.written or family.law.root is not family.law)


def needs_search(family: Form) -> bool:
    """Whether the declared properties say too little to place the starts."""
    law = family.law
    nonlinear = family.motion == "affine" and law.axis is not LINE
    return bool(family.names) and (law.searched or nonlinear or law.stretches in family.names)


def has_free_tails(family: Form) -> bool:
    """Whether tail shapes can change the law's form apart from its width, which may give several peaks."""
    return sum(name in family.names for name in (*family.law.tail_shapes, family.law.rate)) > 1


def has_one_peak(family: Form, profiled: bool) -> bool:
    """Whether the likelihood of one sample is known to have at most one local maximum.

    With no free power the built-in laws are log-concave location-scale models. With it, the profile
    of the standard forms has one peak, which the tests check by brute force.
    """
    law, free = family.law, set(family.names)
    if law.searched and free:
        beside_power = free - {law.power}
        proved = free <= set(law.log_concave_in) or not beside_power
        return not law.doubted and (proved or (profiled and beside_power == {law.one_peak_profile}))
    if needs_search(family) or has_free_tails(family):
        return False
    if law.power not in family.names or len(family.names) == 1:
        return True
    return profiled and (law.one_peak or set(family.names) == {law.power, law.rate})


def concave_parameter(family: Form) -> str | None:
    """The one that can be made linear in a model's parameters, and leave a likelihood with one peak.

    For the location of a log-concave law, see Burridge (1981) and Pratt (1981). For a power k of a logistic tail
    with the rate c, the profile is m log c + Σ log σ(c y) − m log Σ softplus(c y). It is concave in c, since
    u² (log softplus)″(u) > −1; and so is any sum of such profiles.
    """
    law = family.law
    if law.power in family.names:
        return law.power if set(family.names) <= {law.power, law.rate} else None
    return family.location_name


def is_shifted_only(model: Parametric) -> bool:
    """Whether a model adds no peak to those of its families, as when it is linear in their location."""
    return model.is_linear_in(_location) or model.is_linear_in(concave_parameter)


def _location(family: Any) -> str | None:
    return family.location_name
