"""The parametric families of bivariate copulas. A new one is a file here and a row in `BY_NAME`."""

from ..cells import Cells
from .clayton import ClaytonCopula
from .elliptical import GaussianCopula, StudentCopula
from .family import Family
from .frank import FrankCopula
from .gumbel import GumbelCopula

BY_NAME: dict[str, tuple[type[Family], bool]] = {
    "gaussian": (GaussianCopula, False),
    "student": (StudentCopula, False),
    "clayton": (ClaytonCopula, False),
    "frank": (FrankCopula, False),
    "gumbel": (GumbelCopula, False),
    "survival-clayton": (ClaytonCopula, True),
    "survival-gumbel": (GumbelCopula, True),
}
"""Each with whether it is turned by half a circle, which swaps its tails."""

USUAL = ("gaussian", "student", "clayton", "frank", "gumbel")


def fit_by_name(name: str, cells: Cells) -> Family:
    """By pseudo-likelihood, and turned by a quarter if the dependence is negative."""
    if name not in BY_NAME:
        raise ValueError(f"family must be one of {tuple(BY_NAME)}, not {name!r}")
    kind, survival = BY_NAME[name]
    return kind._most_likely(cells, kind._rotation_for(cells.correlation()) + 180 * survival)
