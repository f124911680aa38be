"""Where the commands keep compiled code."""

import contextlib
import functools
import os
import sys
from contextlib import AbstractContextManager
from pathlib import Path

from burrjax.cli.output import remark


def cache_folder() -> Path:
    if chosen := os.environ.get("BURRJAX_CACHE_DIR"):
        return Path(chosen).expanduser()
    shared = os.environ.get("XDG_CACHE_HOME", "")
    usual = "Library/Caches" if sys.platform == "darwin" else ".cache"
    return (Path(shared) if os.path.isabs(shared) else Path.home() / usual) / "burrjax"


def compiled_code_kept(unless: bool) -> AbstractContextManager[None]:
    """Within this, kernels use the cache. A folder that will not do costs a remark, and time."""
    if unless or os.environ.get("BURRJAX_NO_CACHE", "") not in ("", "0") or os.name != "posix":
        return contextlib.nullcontext()
    from burrjax.numerics.compiling import cached_in
    from burrjax.numerics.executables import ExecutableCache

    try:
        return cached_in(ExecutableCache(cache_folder(), before_compiling=_explain_the_wait))
    except (OSError, RuntimeError) as error:
        remark(f"Compiled code is not kept: {error}. Set BURRJAX_CACHE_DIR, or give --no-cache.")
        return contextlib.nullcontext()


@functools.cache
def _explain_the_wait() -> None:
    if sys.stderr.isatty():
        remark("Compiling for this kind of model and data. Later runs skip this.")
