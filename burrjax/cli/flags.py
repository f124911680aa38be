"""Groups of flags that commands share, and the parsing of lists and NAME=VALUE pairs."""

import contextlib
import dataclasses
import functools
import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from burrjax.cli.output import remark
from burrjax.io import ReadOptions

Texts = list[str] | None


def flag(panel: str, metavar: str | None, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar or "", help=text, rich_help_panel=panel, show_default=False)


def with_grouped_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each field of a dataclass argument as a flag of its own."""
    declared = inspect.signature(command).parameters
    kinds: dict[str, Any] = {name: parameter.annotation for name, parameter in declared.items()}
    groups = {name: kinds[name] for name in kinds if dataclasses.is_dataclass(kinds[name])}
    spread = [
        each.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, parameter in declared.items()
        for each in (inspect.signature(groups[name]).parameters.values() if name in groups else [parameter])
    ]

    @functools.wraps(command)
    def gathering(**given: Any) -> None:
        gathered = {
            name: group(**{field.name: given.pop(field.name) for field in dataclasses.fields(group)})
            for name, group in groups.items()
        }
        command(**given, **gathered)

    gathering.__signature__ = inspect.Signature(spread)  # type: ignore[attr-defined]
    gathering.__annotations__ = {parameter.name: parameter.annotation for parameter in spread}
    return gathering


def items(texts: Sequence[str] | None) -> list[str]:
    """The values of a flag that may be repeated, or given a list with commas."""
    return [item.strip() for text in texts or () for item in text.split(",") if item.strip()]


def number(name: str, text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise ValueError(f"{name} needs a number, not {text!r}")


def pairs(name: str, texts: Sequence[str] | None, example: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts or ():
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals):
            raise ValueError(f"{name} takes a form such as {example}, not {text!r}")
        if key in found:
            raise ValueError(f"{name} names {key!r} twice")
        found[key] = value
    return found


def number_pairs(name: str, texts: Sequence[str] | None, example: str) -> dict[str, float]:
    return {key: number(f"{name} {key}", text) for key, text in pairs(name, items(texts), example).items()}


_column = functools.partial(flag, "Columns, by name or by position from 1", "COLUMN")
_file = functools.partial(flag, "Reading the file")


@dataclass(frozen=True)
class FileFlags:
    """The file, and a flag for each field of `ReadOptions`."""

    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A table, a workbook, - for standard input, or example:NAME.")
    ]
    value: Annotated[str | None, _column("The values; with a,b the first that is filled on each row.")] = None
    event: Annotated[str | None, _column("Statuses, or marks such as <.")] = None
    lower: Annotated[str | None, _column("Lower bounds.")] = None
    upper: Annotated[str | None, _column("Upper bounds.")] = None
    start: Annotated[str | None, _column("Dates on which lives began, or one date: values are days.")] = None
    end: Annotated[str | None, _column("Dates on which they ended; with a,b a column or date for the gaps.")] = None
    suspensions: Annotated[str | None, _column("Right-censored values, listed beside the failures.")] = None
    last_inspected: Annotated[str | None, _column("When each failed unit was last found good.")] = None
    count: Annotated[str | None, _column("How many units each row stands for.")] = None
    examined: Annotated[str | None, _column("Units examined once, of which --count had failed.")] = None
    entry: Annotated[str | None, _column("Entry times (left truncation).")] = None
    removed: Annotated[str | None, _column("Units withdrawn at each failure, or on each counted row.")] = None
    survey_weight: Annotated[str | None, _column("Survey weights: each row is one sampled unit.")] = None
    cause: Annotated[str | None, _column("Competing causes of failure: answer for each.")] = None
    by: Annotated[str | None, _column("Answer for each group of rows.")] = None
    covariates: Annotated[Texts, _column("Covariates. Without --formula they act on the scale or location.")] = None
    ignore: Annotated[Texts, _column("Columns that are not what they seem.")] = None
    failure: Annotated[Texts, _file("STATUS", "The statuses that mean an exact value.")] = None
    left_codes: Annotated[Texts, _file("STATUS", "The statuses that mean a value below the number given.")] = None
    right_codes: Annotated[Texts, _file("STATUS", "The statuses that mean a value above the number given.")] = None
    side: Annotated[str | None, _file("SIDE", "left or right: where a censored value lies.")] = None
    detection_limit: Annotated[str | None, _file("LIMIT", "For a bare ND: a number, or a column.")] = None
    censored_at: Annotated[
        str | None, _file("LIMIT", "A number or a column: values that reach it, on --side, are censored.")
    ] = None
    cutoff: Annotated[
        str | None, _file("LIMIT", "A number or a column: units above it went unrecorded (right truncation).")
    ] = None
    step: Annotated[float | None, _file("SIZE", "Values were rounded to this step: read them as intervals.")] = None
    rounded: Annotated[str | None, _file("WAY", "With --step: up, down or nearest (the default).")] = None
    where: Annotated[Texts, _file("COLUMN=TEXT", "Keep only these rows.")] = None
    missing: Annotated[Texts, _file("TEXT", "A text that means no value, such as -999.")] = None
    decimal: Annotated[str | None, _file("MARK", "point or comma.")] = None
    date_order: Annotated[str | None, _file("ORDER", "dmy, mdy or ymd, for dates that do not show it.")] = None
    separator: Annotated[str | None, _file("MARK", "comma, semicolon, tab, bar, space, none, or a character.")] = (
        None
    )
    encoding: Annotated[str | None, _file("NAME", "Such as cp1252.")] = None
    sheet: Annotated[str | None, _file("NAME", "A workbook's sheet, by name or position.")] = None
    header: Annotated[int | None, _file("LINE", "The line of the column names; 0 for none.")] = None
    skip_lines: Annotated[Texts, _file("LINES", "Lines to leave out, such as 2,7.")] = None
    flatten: Annotated[bool, _file(None, "Read every cell as one list of values.", "--flatten")] = False

    def options(self, more_covariates: Sequence[str] = ()) -> ReadOptions:
        parsed: dict[str, Any] = {
            "covariates": [*items(self.covariates), *more_covariates],
            "where": pairs("--where", self.where, "site=north"),
        }
        given = {field.name: getattr(self, field.name) for field in dataclasses.fields(ReadOptions)}
        return ReadOptions(**given | parsed)


AsJson = Annotated[bool, flag("Output", None, "Print one JSON object, and nothing else.", "--json")]


@dataclass(frozen=True)
class RunFlags:
    """The flags that nearly every command has."""

    as_json: AsJson = False
    no_cache: Annotated[bool, flag("Output", None, "Neither use nor keep compiled code.", "--no-cache")] = False

    def require_one_format(self, latex: bool) -> None:
        if latex and self.as_json:
            raise ValueError("--latex cannot be combined with --json")

    def cache(self) -> contextlib.AbstractContextManager[None]:
        """Within this, kernels use the cache. A folder that will not do costs a remark, and time."""
        from burrjax.compiling import cache

        if self.no_cache:
            return cache.switched_off()
        try:
            if cache.is_wanted():
                cache.opened()
                return cache.in_place_of_jaxs()
        except (OSError, RuntimeError) as error:
            remark(f"Compiled code is not kept: {error}. Set BURRJAX_CACHE_DIR, or give --no-cache.")
        return contextlib.nullcontext()
