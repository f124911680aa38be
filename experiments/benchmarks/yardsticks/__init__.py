"""Other ways to compute the reference replicate, to time and check burrjax against.

The replicate: draw standard Burr III with c = 2 and k = 0.6, keep the 80 largest of 100 values, fit c and k
by maximum likelihood, and form the 95% Wald interval from the observed information.
"""

from .in_c import HandC
from .in_python import Lifelines, NumPyProfile, SciPy
from .in_r import Fitdistrplus
from .reference import Fits, Run, Yardstick, draw_samples

__all__ = ["YARDSTICKS", "Fits", "HandC", "Run", "Yardstick", "draw_samples"]

YARDSTICKS: dict[str, Yardstick] = {
    yardstick.name: yardstick
    for yardstick in (HandC(), HandC(libmvec=True), NumPyProfile(), Fitdistrplus(), SciPy(), Lifelines())
}
