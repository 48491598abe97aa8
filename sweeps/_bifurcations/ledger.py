"""What a search may still spend, and what it saw and could not resolve."""

import warnings
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

# In steps along a branch of equilibria, each about half a millisecond for a small model. Work is
# counted rather than timed, so that a result does not depend on the machine.
BUDGET_PER_PARAMETER = 150_000


class Doubt(NamedTuple):
    """Something at or near the parameters `theta` that the result may lack."""

    subject: str  # a kind of bifurcation or of branch
    theta: np.ndarray
    reason: str

    def describe(self, shown: tuple[int, ...]) -> str:
        place = ", ".join(f"{value:.6g}" for value in self.theta[list(shown)])
        return f"{self.subject}{f' at ({place})' if shown else ''}, {self.reason}"


@dataclass
class Ledger:
    budget: float = BUDGET_PER_PARAMETER
    doubts: list[Doubt] = field(default_factory=list)

    @property
    def spent(self) -> bool:
        return self.budget <= 0

    def doubt(self, subject: str, theta: np.ndarray, reason: str) -> None:
        self.doubts.append(Doubt(subject, theta, reason))

    def doubt_once(self, subject: str, theta: np.ndarray, reason: str) -> None:
        """For a reason that would be repeated all over the window."""
        if all(doubt.reason != reason for doubt in self.doubts):
            self.doubt(subject, theta, reason)


def report(doubts: list[Doubt], shown: tuple[int, ...]) -> str:
    """Warn the caller of a public function, and return the text of the attribute `unfinished`."""
    notes = list(dict.fromkeys(doubt.describe(shown) for doubt in doubts))
    if notes:
        warnings.warn(
            f"Not followed to the end, so points may be missing: {'; '.join(notes[:3])}"
            + (f"; and {len(notes) - 3} more." if len(notes) > 3 else "."),
            stacklevel=3,
        )
    return "; ".join(notes)
