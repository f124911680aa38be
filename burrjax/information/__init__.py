"""Expected and limiting information, the planning of tests, and the checking of derivations.

The information is one integral (`assembly`), of a law's `scores` against a scheme's `exposure`. It is taken on
`adaptive` nodes on the host, and on fixed ones where it is `traced`.
"""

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
