"""The one log-likelihood, and its derivatives."""

from burrjax.likelihood.fronts import loglik, observed_information, score

__all__ = ["loglik", "observed_information", "score"]
