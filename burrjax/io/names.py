"""What the usual column names mean."""

from burrjax.io.text import words


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_TIME = _set(
    "time times lifetime lifetimes life duration survtime futime ttf hours hrs minutes seconds days weeks "
    "months years cycles kilocycles miles mileage kilometers kilometres"
)
_MEASUREMENT = _set("value values result results concentration conc measurement strength")
_LABEL = _set("id i no nr num index idx row obs serial unit item date year timestamp")
_STATUS = _set(
    "event events status delta failed failure failures fail dead died death observed detected detect "
    "detection uncensored exact suspended suspension suspensions alive survived runout nd nondetect bdl"
)
_MARKS = _set("flag flags remark remarks qualifier qual mark sign state type outcome indicator")
_WHOLE_NAMES = {
    "count": _set("count counts n freq frequency quantity qty numberinstate numberofunits nunits"),
    "entry": _set("entry entrytime entryage ageentry ageatentry enter truncation lefttruncation"),
    "removed": _set("removed removals removal withdrawn withdrawals nremoved numberremoved unitsremoved"),
}
_BOUNDS = (("lower", "upper"), ("left", "right"), ("low", "high"), ("lo", "hi"), ("from", "to"), ("l", "r"))


def is_time(name: str) -> bool:
    return not _TIME.isdisjoint(words(name))


def is_value_name(name: str) -> bool:
    return (is_time(name) or not _MEASUREMENT.isdisjoint(words(name))) and not is_label(name)


def is_label(name: str) -> bool:
    """A name for row numbers, identifiers or dates."""
    parts = words(name)
    if "per" in parts:
        return False
    return bool(parts) and (parts[-1] in _LABEL or "date" in parts or parts[0] == "unnamed")


def mentions_censoring(name: str) -> bool:
    return any(word == "cen" or word.startswith(("cens", "iscens")) for word in words(name)) and (
        "census" not in words(name)
    )


def is_status(name: str) -> bool:
    """A name that can only mean a status."""
    return "".join(words(name)) in _STATUS or (mentions_censoring(name) and not is_time(name))


def hints_at_status(name: str) -> bool:
    return not _STATUS.isdisjoint(words(name)) or mentions_censoring(name) or is_marks(name)


def is_marks(name: str) -> bool:
    return not _MARKS.isdisjoint(words(name))


def names_role(name: str, role: str) -> bool:
    return "".join(words(name)) in _WHOLE_NAMES[role]


def may_count_units(name: str) -> bool:
    return "".join(words(name)) in ("r", "ri", "number", "num", "weight", "weights", "wt")


def is_bound(name: str) -> bool:
    return "lower" in words(name) or "upper" in words(name)


def are_bounds(lower: str, upper: str) -> bool:
    """Whether two names differ only as 'Years Lower' and 'Years Upper' do."""
    first, second = words(lower), words(upper)
    return any(
        low in first and tuple(high if word == low else word for word in first) == second for low, high in _BOUNDS
    )


def is_known(name: str) -> bool:
    """A short name that suggests its row is the header."""
    roles = any(names_role(name, role) for role in _WHOLE_NAMES)
    return len(words(name)) <= 2 and (roles or is_value_name(name) or is_status(name) or is_bound(name))
