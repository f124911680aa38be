"""What was seen, as weighted terms of the likelihood."""

from burrjax.samples.sample import Sample
from burrjax.samples.terms import Points, Rows, Spans, Terms

__all__ = ["Points", "Rows", "Sample", "Spans", "Terms"]
