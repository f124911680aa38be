"""JAX's threads do not survive a fork, so a child that inherits a running JAX would wait for them for ever."""

import os
import sys

_inherited_jax = False


def _note_fork() -> None:
    global _inherited_jax
    # No public call says whether JAX has started without starting it. If this one goes, nothing is refused.
    started = getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None)
    _inherited_jax = bool(started)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def may_hold_forked_jax() -> bool:
    """Whether this process was forked, perhaps after JAX had started but before burrjax was there to see it."""
    import multiprocessing

    is_child = multiprocessing.parent_process() is not None
    return _inherited_jax or (is_child and multiprocessing.get_start_method(allow_none=True) != "spawn")


def require_unforked() -> None:
    if _inherited_jax:
        raise RuntimeError(
            "this process was forked after JAX had started, and JAX would hang in it. Start processes with "
            'multiprocessing.get_context("spawn"), or use threads.'
        )
