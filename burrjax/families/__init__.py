"""Laws, families and distributions."""

from burrjax.families.distribution import Distribution
from burrjax.families.family import Family

__all__ = ["Distribution", "Family"]
