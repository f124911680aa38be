"""What the words of a column's name suggest.

The reader takes a role from a name only where it knows all the name's words, or one that leaves no doubt.
"""

import functools
import itertools
import re
import tomllib
from dataclasses import dataclass
from importlib import resources

from burrjax.io.text import folded, plain_words, words


@dataclass(frozen=True)
class Words:
    whole: frozenset[str]
    stems: tuple[str, ...]

    def __contains__(self, word: str) -> bool:
        return word in self.whole or word.startswith(self.stems)


_LISTS = tomllib.loads(resources.files("burrjax.io").joinpath("words.toml").read_text("utf-8"))


@functools.cache
def known(lists: str) -> Words:
    """The words of some lists in words.toml, which are named in capitals, and any others given in lower case."""
    listed = [word for each in lists.split() for word in (_LISTS[each.lower()] if each.isupper() else each).split()]
    return Words(frozenset(listed), tuple(word[:-1] for word in listed if word.endswith("*")))


@functools.lru_cache(maxsize=65536)
def has(text: str, lists: str) -> bool:
    """Whether a word of the text is known, or two neighbours run together, as 'followup' is for 'follow up'."""
    parts, found = plain_words(text), known(lists)
    return any(word in found for word in parts) or any(a + b in found.whole for a, b in itertools.pairwise(parts))


def has_only(text: str, lists: str) -> bool:
    """Whether every word of the text is known, numbers aside."""
    return all(part in known(lists) or part.isdecimal() for part in plain_words(text))


def is_called(name: str, lists: str) -> bool:
    """Whether the whole name, with its words run together, is known."""
    return "".join(words(name)) in known(lists)


def is_about(text: str, lists: str, beside: str) -> bool:
    """Whether the text has a word of `lists`, and none but those, fillers and the words `beside`."""
    return has(text, lists) and has_only(text, f"{lists} {beside} FILLER")


TIME = "TIME TIME_UNIT"
LIMIT = "LIMIT DETECTION_LIMIT"
SURVIVAL = "SURVIVAL CAPPED"
_OUTCOME = f"FAILURE EVENT {SURVIVAL} BELOW"
_OF_A_STATUS = "STATUS MARK KIND ENDPOINT CODE SUBJECT ind"
PER_VOLUME_OR_MASS = (
    r"(?:[mμunp]?(?:g|mol|eq)|cfu|mpn|copies|iu|bq|pci)[ ._]?(?:/|per|_)[ ._]?(?:100 ?)?(?:[mdμu]?l|k?g|m[3³])"
)
_CONCENTRATION_UNIT = re.compile(rf"(?<![a-z])(?:{PER_VOLUME_OR_MASS}|pp[mb])(?![a-z])")
_MASS = re.compile(r"[ _(\[](?:[kmμu]?g|grams?|lbs?|oz)\W*$")
_SAYS_NOTHING = re.compile(r"(?:[vx]|var|col|column|field|unnamed)? ?\d*|[a-z](?: \d)?|[cdfnrtwx]i")


def is_time(name: str) -> bool:
    return any(word in known(TIME) for word in words(name))


def may_be_time(name: str) -> bool:
    return is_time(name) or has(name, "OTHER_TIME")


def is_lifetime(name: str) -> bool:
    """A time that can hardly be a laboratory's result, as 'Zinc at 24 hours' and CDISC's 'AVAL' can."""
    return may_be_time(name) and not has(name, "ANALYTE aval")


def is_value_name(name: str) -> bool:
    return (is_time(name) or has(name, "MEASUREMENT")) and not is_label(name)


def may_be_value(name: str) -> bool:
    return is_value_name(name) or may_be_time(name) or has(name, "AMOUNT") or is_concentration(name)


def is_concentration(name: str) -> bool:
    return not is_time(name) and (has(name, "ANALYTE") or bool(_CONCENTRATION_UNIT.search(folded(name))))


def is_label(name: str) -> bool:
    """A name for row numbers, identifiers or dates."""
    parts = words(name)
    if not parts or "per" in parts:
        return False
    return parts[-1] in known("LABEL") or "date" in parts or parts[0] == "unnamed"


def is_covariate(name: str) -> bool:
    """A name such as 'sex', 'smoking status' or 'prior failure', but not 'patient status' or 'patient died'."""
    describing = has(name, "PERSON" if has(name, "status outcome") else "PERSON COVARIATE")
    return has(name, "EARLIER") or (describing and not may_be_status(name) and not may_count_units(name))


def says_nothing(name: str) -> bool:
    """A name such as 'd', 'V2' or 'Column 3'."""
    return bool(_SAYS_NOTHING.fullmatch(" ".join(words(name)))) and name.isascii()


def is_negated(name: str) -> bool:
    """As 'not failed' and 'event-free' are."""
    parts = plain_words(name)
    spared = parts[-1:] == ("free",) and has(name, "FAILURE EVENT DAMAGE disease")
    return spared or any(word in known("NEGATION") for word in parts[:-1])


def mentions_censoring(name: str) -> bool:
    return has(name, "CENSORING") and "census" not in words(name)


def is_status(name: str) -> bool:
    """A name that can only mean a status."""
    return is_called(name, "STATUS") or (mentions_censoring(name) and not is_time(name))


def hints_at_status(name: str) -> bool:
    """A name with a word such as 'status', 'flag' or 'type' among others."""
    return any(word in known("STATUS MARK KIND") for word in words(name)) or mentions_censoring(name)


def names_an_outcome(name: str) -> bool:
    """A name for something that can end a unit's observation, such as 'relapse', 'capped' or 'below LOD'."""
    return has(name, _OUTCOME) or mentions_censoring(name)


def is_only_a_status(name: str) -> bool:
    """Whether every word is of a status, as in 'claim status' or 'relapse flag'."""
    telling = f"OTHER_STATUS ENDPOINT CENSORING MARK status outcome {_OUTCOME}"
    return is_about(name, telling, f"{_OF_A_STATUS} NEGATION")


def may_be_status(name: str) -> bool:
    return names_an_outcome(name) or is_only_a_status(name)


def explains_truth(name: str, others: tuple[str, ...]) -> bool:
    """Whether a name that hints at a status is all about one, as 'OS status' is, and 'HIV status' is not."""
    if is_status(name) or has(name, "FAILURE BELOW CAPPED event events detect* suspen* alive survived runout"):
        return True
    shared = {word for other in others if is_value_name(other) for word in words(other)}
    rest = " ".join(word for word in words(name) if word not in shared)
    return (is_only_a_status(name) or has_only(rest, f"{_OF_A_STATUS} FILLER")) and "type" not in words(name)


def subject(name: str) -> set[str]:
    """The words that tell one measurement from another: 'pfs' in 'PFS months'."""
    return {word for word in plain_words(name) if word not in known(f"{TIME} MEASUREMENT FILLER va")}


def counts_units(name: str) -> bool:
    """A name such as 'number of events' or 'Anzahl', but not 'number of children', 'part number' or 'No.'."""
    parts = plain_words(name)
    if not parts or parts[-1] in known("NUMBERING") or parts[-1].isdecimal():
        return False
    return (has(name, "COUNTING") or name.startswith("#")) and has_only(name, "COUNTING COUNTED FILLER state")


def may_count_units(name: str) -> bool:
    numbered = any(map(str.isdecimal, words(name))) or words(name) in (("no",), ("nr",), ("obs",))
    if name == "#" or words(name) == ("group", "size"):
        return True
    return is_about(name, "COUNTING COUNTED POPULATION FAILURE", "thousands") and not numbered


def may_be_weight(name: str) -> bool:
    """A name such as 'weight' or 'PERWT', but not 'body weight' or 'sample weight (g)'."""
    return has(name, "WEIGHT SURVEY_WEIGHT") and not has(name, "DIMENSION") and not _MASS.search(folded(name))


def is_entry(name: str, value_name: str) -> bool:
    """A name such as 'Truncation Hours', in no other unit than the values'."""
    rest = " ".join(word for word in words(name) if word not in words(value_name))
    return has(name, "ENTRY") and has_only(rest, "ENTRY FILLER time left delayed late point")


def is_last_inspection(name: str) -> bool:
    return has(name, "LAST") and is_about(name, "INSPECTED", f"{TIME} last previous prev prior good ok")


def lists_units(name: str) -> str | None:
    """'failures' or 'suspensions', for a name that suggests a list, or a number, of such units."""
    neutral = f"COUNTING {TIME} FILLER right data units still"
    if has_only(name, neutral):
        return None
    if has_only(name, f"{neutral} FAILURE event events"):
        return "failures"
    return "suspensions" if has_only(name, f"{neutral} {SURVIVAL} CENSORING withdr* lost") else None


def is_plural(name: str) -> bool:
    return any(word.endswith("s") and word not in known("TIME_UNIT") for word in words(name))


def is_withdrawn(name: str) -> bool:
    """Whether a count is surely of units that left, where 'survivors' may be those still at risk."""
    return has(name, "CENSORING suspen* withdr* lost remov*")


@functools.lru_cache(maxsize=65536)
def are_bounds(lower: str, upper: str, pairs: str = "BOUNDS") -> bool:
    """Whether two names differ only as 'Years Lower' and 'Years Upper' do."""
    first, second = plain_words(lower), plain_words(upper)
    swaps = (pair.split("/") for pair in known(pairs).whole)
    return any(low in first and tuple(high if x == low else x for x in first) == second for low, high in swaps)


def may_be_bounds(lower: str, upper: str) -> bool:
    return are_bounds(lower, upper, "BOUNDS MAYBE_BOUNDS")


def is_known(name: str) -> bool:
    """A short name that suggests its row is the header."""
    roles = is_called(name, "ONLY_COUNT ONLY_ENTRY ONLY_REMOVED")
    return len(words(name)) <= 2 and (roles or is_value_name(name) or is_status(name) or has(name, "lower upper"))
