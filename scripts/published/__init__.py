"""Published models, written as their users would write them, on which verdicts are checked.

Each docstring credits the source of the equations. They and their usual parameter values were not
proof-read against it, so no check rests on a published figure: the reference is another solver.
"""

from published import biochemistry, epidemics, lasers, mechanics, neuroscience
from published.line import LINES

__all__ = ["LINES", "biochemistry", "epidemics", "lasers", "mechanics", "neuroscience"]
