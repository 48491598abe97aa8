"""The integer codes that datasets hold."""

from enum import IntEnum


class Outcome(IntEnum):
    EQUILIBRIUM = 0
    CYCLE = 1
    TORUS = 2
    CHAOS = 3
    DIVERGED = 4
    UNDECIDED = 5
    FAILED = 6
