"""What each of JAX's primitives is in NumPy.

A rule takes a step and gives a function of its operands, or None if it cannot. Among replicates every operand has
one more axis, the last, whose length is their number or 1; so the functions count axes from the front. They are
made by `partial`, so that they can be pickled.
"""

from functools import partial

import numpy as np

from burrjax.compiling.numpy_rules import indexing, keys, layout, reductions
from burrjax.compiling.numpy_rules.common import Function
from burrjax.compiling.values import Step


def _cpu_branch(step: Step) -> Function:
    names = step.params["platforms"]
    return partial(np.int32, next(index for index, each in enumerate(names) if each is None or "cpu" in each))


# Every rule but the elementwise ones and the views.
WHOLE_ARRAYS = layout.RULES | reductions.RULES | indexing.RULES | keys.RULES | {"platform_index": _cpu_branch}
GIVE_LISTS = {"sort", "split", "unstack", "reduce"}  # the other rules give one array
