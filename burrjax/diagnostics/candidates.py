"""The form in which a family is fitted, and the families that are compared, when nothing more is said."""

import math

from burrjax.families import Family
from burrjax.families.catalogue import TYPES, burr9

# The GB2 is left to be asked for: it takes as long as these five together.
RIVALS = ("weibull", "lognormal", "loglogistic", "gamma", "generalized_gamma")
USUAL = (*TYPES, *RIVALS)


def usual_form(family: Family) -> Family:
    """`family` with a scale if it lies on the positive half-line, and a location too if on the whole line.

    Answers then do not depend on the data's units. A law on a bounded range is left as it is.

    >>> usual_form(bj.burr12).names, usual_form(bj.burr2).names, usual_form(bj.burr11).names
    (('c', 'k', 'scale'), ('k', 'loc', 'scale'), ('k',))
    """
    law = family.law
    if {"loc", "scale"} & law.shapes.keys() or any(law.edge_parameters) or law.jumps:
        return family
    low, high = Family(law).widest_support
    if high < math.inf or law.stretches:
        return family
    # With k = 1 type IX is logistic, and its c is a location already.
    located = law is burr9.law and family.fixed.get("k") == 1 and "c" in family.names
    if low == -math.inf and "loc" not in family.moves and not located:
        family = family.shifted()
    return family if "scale" in family.moves else family.scaled()
