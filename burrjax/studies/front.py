"""`study` and `open_study`."""

import contextlib
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from burrjax.compiling.devices import without_debugging
from burrjax.families import Member, Parametric
from burrjax.forks import require_unforked
from burrjax.numerics import checks
from burrjax.numerics.sizes import MOST_REPLICATES, MOST_THREADS, as_size
from burrjax.progress import Report, reporter
from burrjax.schemes import Scheme
from burrjax.studies.batching import batched
from burrjax.studies.chunks import Chunk
from burrjax.studies.design import make_design
from burrjax.studies.figures import OVER
from burrjax.studies.identity import plug_ins, settings
from burrjax.studies.kept import KeptFile
from burrjax.studies.result import StudyResult
from burrjax.studies.runner import Runner
from burrjax.studies.store import Store, draws_counts, writing
from burrjax.studies.tally import empty_tally
from burrjax.studies.workers import local_workers, remote_workers
from burrjax.warning import warn

_SLOWER = (
    "JAX cannot trace {}, so the study calls Python for one replicate at a time, which is slower. "
    "A function that is written with jax.numpy runs on many at once."
)


def study(
    distributions: Member | Sequence[Member] | Parametric,
    schemes: Scheme | Mapping[Any, Scheme] | Sequence[Scheme | Mapping[Any, Scheme]],
    *,
    replicates: int = 10_000,
    seed: int = 0,
    family: Parametric | None = None,
    estimators: Any = None,
    targets: Any = None,
    intervals: Any = None,
    level: float = 0.95,
    widths: bool = True,
    resamples: int = 1999,
    until_mcse: Mapping[str, float] | None = None,
    dtype: str = "float64",
    keep: bool | str | os.PathLike[str] = False,
    store: str | os.PathLike[str] | None = None,
    executor: Any = None,
    threads: int | None = None,
    chunk_size: int | None = None,
    progress: bool | Report | None = None,
    side: str = "both",
    truth_from: Any = None,
    search: str = "global",
) -> StudyResult:
    """Simulate every distribution under every scheme, fit each sample, and summarise the estimates.

    Each pair of a distribution and a scheme is a *cell*. A replicate depends only on `seed`, its cell's
    distribution and scheme, and its index.

    Args:
        distributions: The true distribution, or a list of them. Give a `Model` at its true parameters.
        schemes: A scheme, or a list of them. For a model, each is a dict of schemes by arm, or a joint scheme.
        replicates: The number in each cell.
        seed: A whole number, 0 or more.
        family: The family to fit, if not the true one.
        estimators: A list, or a dict by label, of "mle" (the default), a `Bayes`, any other `method` of `fit`,
            "mle-global" and "mle-local" (whatever `search` is), "cox-snell", "bootstrap", "bias-corrected",
            "mmle-tangent", "mmle-chord", "pseudo-completed", or a function of the sample. That returns a
            distribution, a vector of parameters, or a dict by parameter or target; NaN for no estimate.
            "bayes" and a `ConjugatePrior` give the parameters' posterior means, and plug them into other targets.
        targets: A list, or a dict by label, of parameters (the default is all), of text such as "ppf(0.1)", of
            functions of the distribution, or of values to come, each a `Future`.
        intervals: A list, or a dict by label, of methods as in `Fit.interval`; the default is "wald".
            "wald-expected" and "wald-limiting", and the same with "log-wald", use that information in place of the
            observed. "credible" and "hpd" are the equal-tailed and the shortest intervals of each `Bayes`
            estimator. A function returns a dict of (lower, upper) by target. It, and an estimator, are given
            whichever they name of `sample`, `level`, `side`, a JAX `key` and a NumPy `rng`. Either may be written
            with NumPy or SciPy, and is then slower; `StudyResult.errors` lists what it raises.
        level: The intervals' level, between 0 and 1.
        widths: If false, only coverage is found, which is quicker.
        resamples: The number for each replicate's bootstrap. A cell's calibration draws ten times as many, once.
        until_mcse: Monte Carlo errors by figure, such as `{"coverage": 0.001}`. Each cell stops when it has
            reached them, or else at `replicates`.
        dtype: "float64", or "float32" to draw and fit in single precision.
        keep: True keeps every replicate's results for `per_replicate`; a path writes them as Parquet.
        store: A folder of checkpoints, from which the study resumes or is extended.
        executor: Any `concurrent.futures` executor, or a Dask client.
        threads: Without an executor, how many threads feed the local devices. On a CPU the default is one a core.
        chunk_size: The replicates that make one task and one checkpoint.
        progress: Whether to show a bar, or a function of the replicates done and planned. By default a bar shows
            in a terminal or a notebook.
        side: "both" for intervals, or "lower" or "upper" for bounds.
        truth_from: A proper `GammaPrior` or `ConjugatePrior`, or a function from a JAX key to a dict of
            parameters, from which each replicate draws its truth. A family will then do for a distribution.
        search: "global" for the highest likelihood, as `fit` finds it. "local" for the maximum that one climb from
            the truth reaches, which is what most papers tabulate.

    Returns:
        A `StudyResult`.

    Raises:
        ValueError: If a setting is out of range, or an estimator or a method does not apply to a cell; or if the
            store holds another design or results since corrected, is damaged, or is being written by another study.
        TypeError: If an argument is of the wrong kind, or a prior cannot be traced.
        OSError: If the store cannot be written. What was finished is kept.
        MemoryError: If the device cannot hold one replicate.
        RuntimeError: In a process that was forked after JAX had started.
        ImportError: If Parquet or the sampler is needed, and its extra is not installed.

    Warns:
        UserWarning: Once, if a function of yours must be called for one replicate at a time.

    Examples:
        With c known, k̂ is nk over a Gamma(n) variable, so its mean is nk/(n − 1), here 2.2222:

        >>> result = bj.study(bj.burr12.fix(c=1)(k=2), bj.Complete(10), replicates=100_000, seed=1)
        >>> result.summary()[["target", "truth", "mean", "mean_mcse"]].round(2)
          target  truth  mean  mean_mcse
        0      k    2.0  2.22        0.0
    """
    require_unforked()
    replicates, wanted = as_size("replicates", replicates, MOST_REPLICATES), _wanted_errors(until_mcse)
    threads = None if threads is None else as_size("threads", threads, MOST_THREADS)
    chunk_size = None if chunk_size is None else checks.as_count("chunk_size", chunk_size)
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise TypeError(f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}")
    if executor is not None and threads is not None:
        raise ValueError(f"threads is {threads}, but an executor has its own workers: give only one of them")
    kept: list[Chunk] = []
    file = None if isinstance(keep, bool) else KeptFile(_as_path("keep", keep))
    folder = None if store is None else _as_path("store", store)
    design = make_design(
        distributions, schemes, seed=seed, family=family, estimators=estimators, targets=targets,
        intervals=intervals, level=level, side=side, widths=widths, resamples=resamples, dtype=dtype,
        truth_from=truth_from, search=search, draw_counts=draws_counts(folder),
    )  # fmt: skip
    if not design.outline.series and (missing := [name for name in wanted if "interval" in OVER[name]]):
        raise ValueError(f"until_mcse names {missing[0]}, but the study has no intervals")

    if untraced := dict.fromkeys(each.subject for cell in design.cells for each in cell.on_host):
        warn(_SLOWER.format(" and ".join(untraced)))

    with without_debugging(), contextlib.ExitStack() as stack:
        opened = None
        if folder is not None:
            opened = stack.enter_context(writing(folder, design, None if wanted else replicates))
        remarks = _warned_of(opened)
        keeper = stack.enter_context(file.writing(design.outline)) if file else kept.append if keep else None
        to_run = batched(design, replicates, chunk_size)
        workers = stack.enter_context(
            local_workers(to_run, bool(keep), threads, replicates)
            if executor is None
            else remote_workers(to_run, bool(keep), executor)
        )
        report = stack.enter_context(reporter(progress))
        tallies = Runner(to_run, workers, opened, keeper, report, chunk_size).run(replicates, wanted)
    return StudyResult(
        design.outline, tallies, design, file or kept.copy, wanted, remarks, plug_ins(settings(design))
    )


def open_study(store: str | os.PathLike[str]) -> StudyResult:
    """The result of all that a store holds. It computes nothing, and may be called while the study runs.

    It warns if the store may hold results that a later release corrected.

    Args:
        store: The folder that `study` was given as `store`.

    Returns:
        A `StudyResult`. It cannot `replay`, since a store holds no code.

    Raises:
        ValueError: If the folder holds no study, is damaged, or has a later format.
        TypeError: If `store` is not a path.

    Examples:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = bj.study(bj.burr12.fix(c=1)(k=2), bj.Complete(10), replicates=500, store=folder)
        ...     bj.open_study(folder).summary()["replicates"].tolist()
        [500]
    """
    opened = Store(_as_path("store", store))
    tallies = [empty_tally(opened.outline, cell) for cell in range(len(opened.outline.cells))]
    spans = opened.spans()
    for span in spans:
        tallies[span.cell] = tallies[span.cell].merged(opened.read(span).tally)
    held, asked = [tally.replicates for tally in tallies], opened.asked or 0
    unfinished = [f"The study is unfinished: it holds {sum(held):,} of {asked * len(held):,} replicates."]
    return StudyResult(
        opened.outline,
        tallies,
        kept=lambda: (opened.read(span, with_values=True) for span in spans),
        remarks=[*_warned_of(opened), *unfinished * (min(held) < asked)],
        plug_ins=plug_ins(opened.manifest["design"]),
    )


def _warned_of(store: Store | None) -> list[str]:
    cautions = [] if store is None else store.cautions
    for caution in cautions:
        warn(caution)
    return cautions


def _as_path(name: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or value == "":
        raise TypeError(f"{name} must be a path, not {value!r}")
    return Path(value).expanduser().absolute()


def _wanted_errors(until_mcse: Any) -> dict[str, float]:
    if until_mcse is None:
        return {}
    checks.require_type("until_mcse", until_mcse, Mapping, "{'coverage': 0.001}")
    for name in until_mcse:
        checks.require_one_of("a figure in until_mcse", name, OVER)
    return {
        name: checks.as_number(f"until_mcse[{name!r}]", error, lambda x: (x > 0) & (x < math.inf), "positive")
        for name, error in until_mcse.items()
    }
