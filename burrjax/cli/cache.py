"""The commands' use of the cache of compiled code."""

import contextlib
from contextlib import AbstractContextManager

from burrjax.cli.output import remark


def compiled_code_kept(unless: bool) -> AbstractContextManager[None]:
    """Within this, kernels use the cache. A folder that will not do costs a remark, and time."""
    from burrjax.compiling import cache

    if unless:
        return cache.switched_off()
    try:
        if cache.is_wanted():
            cache.opened()
            return cache.in_place_of_jaxs()
    except (OSError, RuntimeError) as error:
        remark(f"Compiled code is not kept: {error}. Set BURRJAX_CACHE_DIR, or give --no-cache.")
    return contextlib.nullcontext()
