"""`burrjax check-device`."""

import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from burrjax.cli.flags import AsJson, Texts, flag, items
from burrjax.cli.output import NO_ANSWER, remark, say, say_json

if TYPE_CHECKING:
    from burrjax.studies.device_check import Outcome

EXAMPLES = ("check-device", "check-device --device gpu:1 --kind wald,float32", "check-device --json > timings.json")
_LINE = "{:<12} {:>18} {:>14} {:>15} {:>13} {:>14}  {}"
_HEADER = ("study", "replicates differ", "first run, s", "us a replicate", "reference, us", "times as fast", "")


def command(
    device: Annotated[str | None, flag("Running", "NAME", "Such as cpu or gpu:1; by default JAX's first.")] = None,
    kind: Annotated[Texts, flag("Running", "NAME", "Only these kinds of study.")] = None,
    seconds: Annotated[float, flag("Running", "SECONDS", "The least length of a timed run; by default 1.")] = 1.0,
    as_json: AsJson = False,
) -> None:
    """Check a GPU or other device against the CPU on each kind of study, and time both."""
    import jax

    from burrjax import __version__
    from burrjax.numerics import checks
    from burrjax.studies.device_check import checked, kinds

    known = kinds()
    for name in (names := items(kind) or list(known)):
        checks.require_one_of("--kind", name, known)
    checks.as_number("--seconds", seconds, lambda x: (x >= 0) & (x < math.inf), "finite and at least 0")
    chosen, show = _device(device), remark if as_json else say
    reference = "NumPy on the CPU" if chosen.platform == "cpu" else "compiled code on the CPU"
    show(f"{chosen.device_kind} ({chosen}) against {reference}; burrjax {__version__}, JAX {jax.__version__}")
    show(_LINE.format(*_HEADER).rstrip())
    studies: dict[str, dict[str, Any]] = {}
    for name in names:
        try:
            outcome = checked(known[name], chosen, seconds)
        except (RuntimeError, MemoryError) as error:  # the other kinds may yet run
            studies[name] = {"agrees": False, "error": str(error)}
            show(f"{name:<12} FAILED: {error}")
        else:
            studies[name] = _fields(outcome)
            show(_line(name, outcome))
    if as_json:
        about = {
            "device": chosen.device_kind,
            "reference": reference,
            "burrjax": __version__,
            "jax": jax.__version__,
        }
        say_json(about | {"studies": studies})
    if not all(each["agrees"] for each in studies.values()):
        raise typer.Exit(NO_ANSWER)


def _device(name: str | None) -> Any:
    import jax

    platform, _, number = (name or "").partition(":")
    try:
        return dict(enumerate(jax.local_devices(backend=platform or None)))[int(number or 0)]
    except (RuntimeError, KeyError, ValueError):
        found = ", ".join(map(str, jax.local_devices()))
        raise ValueError(
            f"--device is {name!r}, but JAX finds only {found}. A GPU needs a build such as jax[cuda13]."
        ) from None


def _line(name: str, outcome: "Outcome") -> str:
    (first, each), reference = outcome.device, outcome.reference.each
    figures = (
        f"{x:,.0f}" if x >= 100 else f"{x:.3g}" for x in (first, 1e6 * each, 1e6 * reference, reference / each)
    )
    differing = f"{outcome.differing:,} of {outcome.compared:,}"
    return _LINE.format(name, differing, *figures, "agrees" if outcome.agrees else "DIFFERS")


def _fields(outcome: "Outcome") -> dict[str, Any]:
    timings = {"device": outcome.device._asdict(), "reference": outcome.reference._asdict()}
    return {"agrees": outcome.agrees, **outcome._asdict(), **timings}
