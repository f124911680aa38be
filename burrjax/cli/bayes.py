"""The answer of `burrjax fit --bayes`."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from burrjax.cli.arms import Question
from burrjax.cli.flags import Texts, number_pairs
from burrjax.cli.groups import Group
from burrjax.cli.lines import Line, line_fields, sample_note, table_of
from burrjax.cli.models import WantedFlags
from burrjax.cli.output import NO_ANSWER, Answer, reworded
from burrjax.cli.plots import Pictures, marginal_panels

if TYPE_CHECKING:
    from burrjax.bayes.posterior import Posterior
    from burrjax.bayes.priors import ConjugatePrior
    from burrjax.fitting.interval import Interval

_DEFAULT_PRIOR = "1/θ for each positive parameter θ, and flat for any other"
_NO_MEAN = "A mean of inf does not exist, since the posterior's tail is too heavy: use the median and the interval."
_REMEDY = "Holding a parameter with --fix, or fitting --standard, can also help."


def prior_of(texts: Texts) -> "ConjugatePrior":
    from burrjax.bayes.priors import ConjugatePrior

    given = number_pairs("--prior", texts, "k_shape=2")
    names = [field.name for field in dataclasses.fields(ConjugatePrior)]
    for name in given.keys() - set(names):
        raise ValueError(f"--prior takes {', '.join(names)}, not {name!r}")
    return ConjugatePrior(**given)


def answer(
    prior: "ConjugatePrior", wanted: WantedFlags, pictures: Pictures, question: Question, group: Group
) -> Answer:
    from burrjax.bayes.posterior import posterior

    return summary(
        functools.partial(posterior, question.model, group.sample), prior, wanted, pictures, question, group
    )


def summary(
    posterior: Callable[["ConjugatePrior"], "Posterior"],
    prior: "ConjugatePrior",
    wanted: WantedFlags,
    pictures: Pictures,
    question: Question,
    group: Group,
) -> Answer:
    """`posterior` makes one from the prior. An improper one is no answer, rather than an error."""
    names, targets = question.model.names, question.targets
    fields: dict[str, Any] = {
        **question.fields,
        "method": "bayes",
        "prior": dataclasses.asdict(prior),
        "loglik": None,
    }
    try:
        post = posterior(prior)
    except ValueError as error:
        if "improper" not in str(error):
            raise
        reason, unknown = reworded(str(error)).removesuffix("."), dict.fromkeys(names)
        message = f"{reason[0].upper()}{reason[1:]}. {_REMEDY}"
        text = table_of(f"{question.title}, posterior: improper", (), (), wanted, [message])
        fields = {"status": "improper", **fields, "params": unknown, "se": unknown, "message": message}
        return Answer(text, fields, NO_ANSWER)

    parameters = [_line(post, name, name, wanted) for name in names]
    derived = [_line(post, label, target, wanted) for label, target in targets.items()]
    notes = [sample_note(group.sample), f"Prior: {prior if any(fields['prior'].values()) else _DEFAULT_PRIOR}."]
    if not all(math.isfinite(line.estimate) for line in (*parameters, *derived)):
        notes.append(_NO_MEAN)
    header = ("", "mean", "std. dev.")
    text = table_of(f"{question.title}, posterior", header, [*parameters, *derived], wanted, notes)
    fields |= {
        "params": {line.label: line.estimate for line in parameters},
        "se": {line.label: line.error for line in parameters},
        "medians": {line.label: line.median for line in (*parameters, *derived)},
        **line_fields(parameters, derived, wanted),
    }
    if pictures.path is not None:
        pictures.write(marginal_panels(post, wanted.level, wanted.side), group.label)
    return Answer(text, {"status": "converged", **fields})


def _line(post: "Posterior", label: str, target: Any, wanted: WantedFlags) -> Line:
    line = Line(label, post.moment(target), math.sqrt(post._variance(target)), median=post.quantile(target, 0.5))
    return line if wanted.interval == "none" else line.with_interval(_credible, post, target, wanted)


def _credible(post: "Posterior", target: Any, wanted: WantedFlags) -> "Interval":
    from burrjax.fitting.interval import Interval

    method = "equal-tailed" if wanted.interval == "auto" else wanted.interval
    return Interval(
        post.interval(target, wanted.level, method, wanted.side),
        "one-sided" if wanted.bound else method,
        wanted.level,
    )
