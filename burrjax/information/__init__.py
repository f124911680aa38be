"""Expected and limiting information, the planning of tests, and the checking of derivations."""

from burrjax.information.expected import expected_information, limiting_information

__all__ = ["expected_information", "limiting_information"]
