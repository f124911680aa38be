"""`burrjax study`."""

import contextlib
from pathlib import Path
from typing import Annotated, Any

import typer

from burrjax.cli.flags import RunFlags, flag
from burrjax.cli.output import remark, say, say_json

EXAMPLES = (
    "study design.toml --out results",
    "study design.toml --out results --replicates 1000000 --plot coverage.png",
    "study design.toml --out results --scheduler tcp://127.0.0.1:8786",
)
_INTERRUPTED = 130


def command(
    design: Annotated[Path, typer.Argument(metavar="DESIGN.toml", help="The distributions, schemes and methods.")],
    run: RunFlags,
    out: Annotated[
        Path | None, flag("Output", "FOLDER", "For checkpoints and tables; run again to resume.")
    ] = None,
    plot: Annotated[str | None, flag("Output", "FILE", "Plot the coverage, or else the MSE.")] = None,
    quiet: Annotated[bool, flag("Output", None, "Show no progress bar.", "--quiet")] = False,
    replicates: Annotated[int | None, flag("Running", "COUNT", "In each cell, in place of the design's.")] = None,
    search: Annotated[
        str | None, flag("Running", "KIND", "global, or local to climb from the truth; in place of the design's.")
    ] = None,
    threads: Annotated[int | None, flag("Running", "COUNT", "By default, one for each core.")] = None,
    scheduler: Annotated[str | None, flag("Running", "ADDRESS", "Run on this Dask scheduler's workers.")] = None,
) -> None:
    """Run the simulation study that a TOML file describes."""
    from burrjax.cli.plots import plot_path, save
    from burrjax.studies import study
    from burrjax.studies.design_file import read_design

    picture = None if plot is None else plot_path(plot, made_later=out)
    with run.cache(), _executor(scheduler) as executor:
        settings = read_design(design)
        settings |= {} if replicates is None else {"replicates": replicates}
        settings |= {} if search is None else {"search": search}
        try:
            result = study(
                **settings, store=out, executor=executor, threads=threads, progress=False if quiet else None
            )
        except KeyboardInterrupt:
            remark("Stopped. " + ("The same command resumes it." if out else "With --out it could have resumed."))
            raise typer.Exit(_INTERRUPTED) from None
    if run.as_json:
        say_json({"summary": result.summary().to_dict("records")})
    else:
        say(repr(result))
    if out is not None:
        result.to_csv(out / "summary.csv")
        result.to_markdown(out / "summary.md")
        result.to_latex(out / "summary.tex")
        remark(f"Wrote summary.csv, summary.md and summary.tex in {out}")
    if picture is not None:
        save(result.plot(), picture)


def _executor(address: str | None) -> Any:
    if address is None:
        return contextlib.nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise ValueError('--scheduler needs Dask: pip install "dask[distributed]"') from None
    try:
        return Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"--scheduler {address} cannot be reached: {error}") from None
