"""Maximum spacing, as the likelihood of the intervals between successive values."""

import numpy as np

from burrjax.samples import Points, Sample, Spans, Terms


def spacings_of(sample: Sample) -> Sample:
    """The sample whose likelihood is the product of spacings (Cheng and Amin 1983).

    A repeated value's zero spacing would be fatal, so repeats share the spacing below them.
    Censored units keep their own terms.
    """
    exact, left, right, interval, entry = sample._terms.compact()
    if exact is None:
        return Sample(sample._terms)
    if entry is not None or any(np.any(group.weight < 0) for group in (left, right) if group):
        # Dividing a spacing by a tail rewards a law for putting its mass before the data.
        raise ValueError(
            "method 'spacing' is not defined for late entry, records or other samples in which the number "
            f"at risk does not fall at each failure, but sample is {sample!r}"
        )
    values, index = np.unique(exact.at, return_inverse=True)
    weight = np.bincount(index, exact.weight)

    def joined(group: Points | Spans | None, *more: np.ndarray) -> list[np.ndarray]:
        return list(more) if group is None else [np.append(*pair) for pair in zip(group, more, strict=True)]

    terms = Terms(
        left=Points(*joined(left, values[:1], weight[:1])),
        right=Points(*joined(right, values[-1:], np.ones(1))),
        interval=Spans(*joined(interval, values[:-1], values[1:], weight[1:])),
    )
    return Sample(terms.compact())
