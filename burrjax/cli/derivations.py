"""`burrjax derive` and `burrjax verify`."""

import functools
from pathlib import Path
from typing import Annotated, Any

import typer

from burrjax.cli.flags import RunFlags, Texts, flag, items, pairs
from burrjax.cli.laws import LawFlags
from burrjax.cli.output import ANSWER, NO_ANSWER, say, say_json

DERIVE_EXAMPLES = (
    "derive --family XII --scheme progressive",
    "derive --family III --scaled --scheme left-type2 --order 3 --latex --names c=alpha,k=beta > appendix.tex",
    "derive --sf 'exp(-a*(exp(b*x) - 1))' --params a,b --support positive --scheme hybrid-type1",
    "derive --family weibull --groups old,new --shared c --scheme right-type2",
)
VERIFY_EXAMPLES = ("verify formulas.toml", "verify formulas.toml --latex")
_model, _output = functools.partial(flag, "Model"), functools.partial(flag, "Output")


def derive(
    law: LawFlags,
    run: RunFlags,
    family: Annotated[
        str | None, _model("NAME", "I to XII (the default) in Burr's form, or a law such as weibull.")
    ] = None,
    scaled: Annotated[bool, _model(None, "Add a scale.", "--scaled")] = False,
    shifted: Annotated[bool, _model(None, "Add a location.", "--shifted")] = False,
    fix: Annotated[Texts, _model("NAME=X", "Hold a parameter at a known value.")] = None,
    scheme: Annotated[
        str, _model("NAME", "As for fit; or random-censoring. By default, complete.", "--scheme")
    ] = "complete",
    groups: Annotated[Texts, _model("LIST", "The labels of several samples, each under that scheme.")] = None,
    shared: Annotated[Texts, _model("LIST", "With --groups: the parameters that they have in common.")] = None,
    order: Annotated[int, _output("ORDER", "The highest derivative, from 0 to 3; 2 by default.", "--order")] = 2,
    latex: Annotated[bool, _output(None, "Print a LaTeX document.", "--latex")] = False,
    names: Annotated[Texts, _output("NAME=LATEX", "With --latex: your own letters, such as c=alpha,m=r.")] = None,
) -> None:
    """Print the log-likelihood of a law under a kind of scheme, and its derivatives."""
    run.require_one_format(latex)
    if names and not latex:
        raise ValueError("--names needs --latex")
    from burrjax.information.verifying.derivation import derive
    from burrjax.studies.design_file.formulas import designs_in, model_of

    with run.cache():
        model = model_of(law.family(family, shifted, scaled, fix), items(groups), items(shared))
        formulas = derive(model, designs_in(scheme, model)[0])
        if not run.as_json:
            letters = pairs("--names", items(names), "c=alpha")
            say(formulas.to_latex(letters, order, document=True).rstrip() if latex else formulas.to_text(order))
            return
        formulas.to_text(order)  # refuses an order that is out of range
        fields: dict[str, Any] = {
            "names": formulas.names,
            "symbols": formulas.symbols,
            "loglik": str(formulas.loglik),
        }
        for kind in ("score", "hessian", "third")[:order]:
            entries = getattr(formulas, kind).items()
            fields[kind] = {key if isinstance(key, str) else ",".join(key): str(each) for key, each in entries}
    say_json(fields)


def verify(
    file: Annotated[Path, typer.Argument(metavar="FORMULAS.toml", help="The family, the scheme and the formulas.")],
    run: RunFlags,
    latex: Annotated[bool, _output(None, "Add the corrected formulas in LaTeX.", "--latex")] = False,
) -> None:
    """Check a file of formulas, in LaTeX, R, Mathematica or plain text, and correct those that are wrong."""
    run.require_one_format(latex)
    from burrjax.information import verify
    from burrjax.studies.design_file.formulas import read_formulas
    from burrjax.studies.design_file.keys import within

    with run.cache():
        arguments = read_formulas(file)
        with within(str(file)):
            report = verify(**arguments)
    if run.as_json:
        say_json({"ok": report.ok, "entries": list(map(_fields, report)), "notes": report.notes})
    else:
        say(repr(report))
        corrections = {entry.name: entry.to_latex() for entry in report if latex and not entry.ok}
        for name, text in corrections.items():
            say(f"% {name}\n{text or '% has no formula here'}")
    raise typer.Exit(ANSWER if report else NO_ANSWER)


def _fields(entry: Any) -> dict[str, Any]:
    plain = ("name", "verdict", "error", "diagnosis", "reading", "fault", "arguments", "value", "truth")
    formulas = {name: None if (each := getattr(entry, name)) is None else str(each) for name in ("term", "correct")}
    return {name: getattr(entry, name) for name in plain} | formulas | {"latex": entry.to_latex()}
