"""The last resort for one step: XLA."""

from collections.abc import Sequence
from typing import Any

import jax

from burrjax.compiling.context import in_64_bits
from burrjax.compiling.devices import cpu
from burrjax.compiling.jaxprs import is_key
from burrjax.compiling.lanes import over_last_axis
from burrjax.compiling.numpy_rules.keys import as_keys, as_numpy
from burrjax.compiling.padding import padded
from burrjax.compiling.values import Step

_FEWEST_PADDED, _GROWTH = 16, 4  # replicates are padded to a few sizes, since each size is compiled


class CompiledStep:
    """A step that has no rule in NumPy, compiled by itself. A tape that holds one cannot be kept on disk."""

    def __init__(self, step: Step, varying: Sequence[bool]) -> None:
        def run(*arrays: Any) -> Any:
            return step.applied(arrays)

        self._step, self._varying = step, varying
        self._x64 = in_64_bits()
        self._run = jax.jit(over_last_axis(run, varying) if any(varying) else run)

    def __call__(self, *arrays: Any) -> Any:
        lanes = max(
            (array.shape[-1] for array, varies in zip(arrays, self._varying, strict=True) if varies), default=0
        )
        size = _FEWEST_PADDED
        while size < lanes:
            size *= _GROWTH
        given = []
        for array, value, varies in zip(arrays, self._step.inputs, self._varying, strict=True):
            whole = padded(array, size, -1) if varies else array
            given.append(as_keys(whole) if is_key(value.dtype) else whole)
        with jax.default_device(cpu()), jax.enable_x64(self._x64):  # a tape may run on threads of its own
            return [as_numpy(each)[..., :lanes] if lanes else as_numpy(each) for each in self._run(*given)]
