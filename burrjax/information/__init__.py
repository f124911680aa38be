"""Expected and limiting information, the planning of tests, and the checking of derivations."""

from burrjax.information.expected import expected_information, limiting_information
from burrjax.information.order import order_expectation
from burrjax.information.planning import best_removals, compare_schemes
from burrjax.information.verifying import verify

__all__ = [
    "best_removals",
    "compare_schemes",
    "expected_information",
    "limiting_information",
    "order_expectation",
    "verify",
]
