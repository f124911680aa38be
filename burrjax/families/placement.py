"""Between a family's values and its working axis."""

from typing import TYPE_CHECKING

import jax.numpy as jnp

from burrjax.families.curve import to_axis
from burrjax.numerics.arrays import Array

if TYPE_CHECKING:
    from burrjax.families.family import Family


def onto_axis(family: "Family", x: Array) -> Array:
    """y for each x, with ±inf beyond the ends of the axis."""
    frame = family._frame
    return to_axis(family._axis, x if frame is None else (x - frame[0]) / frame[1])


def off_axis(family: "Family", y: Array) -> Array:
    frame, z = family._frame, family._axis.inverse(y)
    return z if frame is None else frame[0] + frame[1] * z


def log_axis_slope(family: "Family", y: Array) -> Array:
    """log dy/dx, which turns a log-density in y into one in x."""
    frame, slope = family._frame, family._axis.log_slope(y)
    return slope if frame is None else slope - jnp.log(frame[1])
