"""Simulation studies: a design, a compiled kernel, a runner, a store and a summary."""

from burrjax.studies.front import open_study, study

__all__ = ["open_study", "study"]
