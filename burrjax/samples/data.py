"""One sample or several, handled alike."""

from collections.abc import Callable, Hashable, Mapping
from typing import TypeAlias

from burrjax.samples.sample import Sample
from burrjax.samples.terms import normalised

Data: TypeAlias = Sample | Mapping[Hashable, Sample]


def by_arm(data: Data) -> Mapping[Hashable, Sample]:
    """The samples by arm. A lone sample has the key None."""
    return {None: data} if isinstance(data, Sample) else data


def map_samples(function: Callable[[Sample], Sample], data: Data) -> Data:
    return function(data) if isinstance(data, Sample) else {key: function(each) for key, each in data.items()}


def are_causes(data: Data) -> bool:
    """Whether the samples are those of all the competing causes in one test."""
    causes = [sample._cause for sample in by_arm(data).values()]
    labels = sorted(cause.label for cause in causes if cause)
    return all(cause and list(cause.among) == labels for cause in causes)


def is_surveyed(data: Data) -> bool:
    """Whether the data have survey weights. They may be abstract."""
    return any(sample._is_surveyed for sample in by_arm(data).values())


def refuse_survey_weights(data: Data, what: str) -> None:
    if is_surveyed(data):
        raise ValueError(
            f"{what} is not valid under survey weights, since the weighted likelihood is not the probability of "
            "the data. A fit by likelihood has standard errors, Wald and profile intervals, and tests"
        )


def weighted_together(samples: Mapping[Hashable, Sample]) -> Mapping[Hashable, Sample]:
    """The arms with their survey weights on one scale, so that the ratios between arms are those given."""
    if not is_surveyed(samples):
        return samples
    if plain := [key for key, sample in samples.items() if not sample._is_surveyed]:
        raise ValueError(
            f"the arm {plain[0]!r} has no survey_weight, but others do. Give it one on the same scale as theirs"
        )
    tables = normalised([sample.rows for sample in samples.values() if sample.rows is not None])
    pairs = zip(samples.items(), tables, strict=True)
    return {key: Sample.from_rows(rows, sample.terms.kinds) for (key, sample), rows in pairs}
