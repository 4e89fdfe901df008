"""What the families share: rotations, the edges of the square, and fitting."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np

from ...arrays import Floats
from ...copula.checkerboard import Checkerboard
from ...copula.concordance import kendall_tau
from ...copula.streaming import as_stream, read
from ...results import NotEnoughData, Tail
from ..cells import Cells, Data, cells_of
from ..copulas import Copula
from ..likelihood import ends_of, log_likelihoods

FEWEST_FOR_FIT = 10
LARGEST_TAU = 0.995
_EDGE = 1e-300, 1 - 2**-53


class Family(Copula):
    """A subclass gives its formulas inside the open square, unturned, and its `_free` coordinates: its
    parameters on a scale where the likelihood is well behaved. The first of them is the strength."""

    _bounds: ClassVar[tuple[tuple[float, float], ...]]

    def kendall_tau(self) -> float:
        return self._sign * self._tau()

    @classmethod
    def from_tau(cls, tau: float, **fixed: Any) -> Self:
        """The member with this Kendall's tau. Keywords are its other parameters."""
        if not -1 < tau < 1:
            raise ValueError(f"tau must lie strictly between -1 and 1, not {tau!r}")
        return cls._with_tau(float(tau), **fixed)

    @classmethod
    def fit(cls, data: Data, method: Literal["likelihood", "tau"] = "likelihood", **fixed: Any) -> Self:
        """Fit an (n, 2) sample or a `StreamingCopula`, by pseudo-likelihood or by inverting Kendall's tau.

        Clayton's and Gumbel's take a `rotation`. Without one, negative dependence gets 90.
        """
        if method not in ("likelihood", "tau"):
            raise ValueError(f"method must be 'likelihood' or 'tau', not {method!r}")
        cells = cells_of(data, fewest=FEWEST_FOR_FIT)
        rotation = fixed.pop("rotation", None) if issubclass(cls, Turnable) else 0
        if fixed:
            raise TypeError(f"{cls.__name__}.fit takes no {min(fixed)}")
        if rotation is None:
            rotation = cls._rotation_for(cells.correlation())
        elif issubclass(cls, Turnable) and (cells.correlation() < 0) != (rotation in (90, 270)):
            raise NotEnoughData(f"at rotation {rotation} {cls.__name__} cannot reach dependence of this sign")
        if method == "likelihood":
            return cls._most_likely(cells, rotation)
        return cls._matching_tau(data, cells, rotation)

    @classmethod
    def _most_likely(cls, cells: Cells, rotation: int) -> Self:
        from scipy import optimize

        ends, shares = ends_of(cells), cells.counts / cells.n

        def loss(free: Any) -> float:
            member = cls._from_free(np.atleast_1d(free), rotation)
            return -float(shares @ log_likelihoods(member, cells.index, ends))

        if len(cls._bounds) == 1:
            best: Any = optimize.minimize_scalar(loss, bounds=cls._bounds[0], options={"xatol": 1e-7})
        else:
            start = np.clip(cls._start(cells), *np.transpose(cls._bounds))
            options = {"eps": 1e-6, "ftol": 1e-10, "gtol": 1e-5}
            best = optimize.minimize(loss, start, method="L-BFGS-B", bounds=cls._bounds, options=options)
        fitted = cls._from_free(np.atleast_1d(best.x), rotation)
        _require_imperfect(max(abs(fitted.kendall_tau()), abs(cells.correlation()) - 0.005 + 1e-12))
        return fitted

    @classmethod
    def _matching_tau(cls, data: Data, cells: Cells, rotation: int) -> Self:
        """Ties change tau, so with many of them it is the family's tau under those ties that must match."""
        from scipy import optimize

        fixed = cls._others(cells, rotation)
        if (
            max(np.sum((x.upper - x.lower)[~x.single] ** 2) for x in cells.margins) < 0.02
            and cells.blocks is None
        ):
            from scipy.stats import kendalltau

            tau = float(np.asarray(kendalltau(*cells.index.repeat(cells.counts.astype(int), axis=1)))[0])
            _require_imperfect(tau)
            return cls._with_tau(tau, **fixed)
        table = read(as_stream(data)).binned
        _require_imperfect(observed := kendall_tau(table).value)

        def excess(tau: float) -> float:
            corners = cls._with_tau(tau, **fixed)._at(table.x.edges[:, None], table.y.edges)
            expected = Checkerboard(table.n * np.diff(np.diff(corners, axis=0)), table.x.tied, table.y.tied)
            return kendall_tau(expected).value - observed

        limit = math.copysign(LARGEST_TAU, observed)
        _require_imperfect(1 if excess(limit) * limit < 0 else 0)
        if excess(0) * limit >= 0:
            return cls._with_tau(0, **fixed)
        root: Any = optimize.brentq(excess, 0, limit, xtol=1e-9)
        return cls._with_tau(root, **fixed)

    def _at(self, u: Floats, v: Floats) -> Floats:
        """The cdf, broadcast."""
        flip_u, flip_v = self._flips
        a, b = 1 - u if flip_u else u, 1 - v if flip_v else v
        value = self._plain_cdf(np.clip(a, *_EDGE), np.clip(b, *_EDGE))
        value = b - value if flip_u else value
        value = u - value if flip_v else value
        upper = np.minimum(u, v)
        return np.clip(value, np.clip(u + v - 1, 0, upper), upper)

    def _slope(self, u: Floats, v: Floats, axis: int) -> Floats:
        """The derivative of the cdf along an axis. Every family here is symmetric until it is turned."""
        points = self._unturned(u, v)
        other, inner = (u, v)[1 - axis], self._plain_slope(points[axis], points[1 - axis])
        return np.where((other > 0) & (other < 1), 1 - inner if self._flips[1 - axis] else inner, other)

    def _log_density(self, u: Floats, v: Floats) -> Floats:
        return self._plain_log_density(*self._unturned(u, v))

    def _unturned(self, u: Floats, v: Floats) -> list[Floats]:
        return [np.clip(1 - x if flip else x, *_EDGE) for x, flip in zip((u, v), self._flips, strict=True)]

    def _cdf(self, points: Floats) -> Floats:
        return self._at(points[:, 0], points[:, 1])

    def _density(self, points: Floats) -> Floats:
        return np.exp(np.minimum(self._log_density(points[:, 0], points[:, 1]), 700))

    def _draw(self, random: np.random.Generator, n: int) -> Floats:
        draws = self._plain_draw(random, n)
        return np.where(self._flips, 1 - draws, draws)

    def _tail(self, tail: Tail) -> float:
        return 0 if self._sign < 0 else self._plain_tails()[(tail == "upper") != self._flips[0]]

    @property
    def _rotation(self) -> int:
        return 0

    @property
    def _flips(self) -> tuple[bool, bool]:
        return self._rotation in (90, 180), self._rotation in (180, 270)

    @property
    def _sign(self) -> int:
        return -1 if self._rotation in (90, 270) else 1

    def _moved(self, free: Floats) -> Self:
        return self._from_free(free, self._rotation)

    @classmethod
    def _rotation_for(cls, dependence: float) -> int:
        return 0

    @classmethod
    def _others(cls, cells: Cells, rotation: int) -> dict[str, Any]:
        """The parameters that tau does not settle."""
        return {}

    @classmethod
    def _start(cls, cells: Cells) -> list[float]:
        raise NotImplementedError

    @classmethod
    def _with_tau(cls, tau: float, **fixed: Any) -> Self:
        raise NotImplementedError

    @classmethod
    def _from_free(cls, free: Floats, rotation: int) -> Self:
        raise NotImplementedError

    def _free(self) -> list[float]:
        raise NotImplementedError

    def _tau(self) -> float:
        raise NotImplementedError

    def _plain_tails(self) -> tuple[float, float]:
        return 0, 0

    def _plain_cdf(self, u: Floats, v: Floats) -> Floats:
        raise NotImplementedError

    def _plain_slope(self, u: Floats, v: Floats) -> Floats:
        """dC/du."""
        raise NotImplementedError

    def _plain_log_density(self, u: Floats, v: Floats) -> Floats:
        raise NotImplementedError

    def _plain_draw(self, random: np.random.Generator, n: int) -> Floats:
        raise NotImplementedError


@dataclass(frozen=True)
class Turnable(Family):
    """A family of positive dependence. A rotation of 90 mirrors x, 270 mirrors y, and 180 both."""

    theta: float
    rotation: int = 0

    _independent: ClassVar[float]
    _bounds = ((2e-4, 6.7),)

    def __post_init__(self) -> None:
        if self.rotation not in (0, 90, 180, 270):
            raise ValueError(f"rotation must be 0, 90, 180 or 270, not {self.rotation!r}")
        if not self._independent <= self.theta <= 1e6:
            raise ValueError(
                f"theta must lie between {self._independent:g} and 1e6, not {self.theta!r}. "
                "For negative dependence give rotation=90"
            )

    @property
    def _rotation(self) -> int:
        return self.rotation

    @classmethod
    def _rotation_for(cls, dependence: float) -> int:
        return 90 if dependence < 0 else 0

    @classmethod
    def _others(cls, cells: Cells, rotation: int) -> dict[str, Any]:
        return {"rotation": rotation, "nearest": True}

    @classmethod
    def _with_tau(cls, tau: float, rotation: int | None = None, nearest: bool = False) -> Self:  # pyright: ignore[reportIncompatibleMethodOverride]
        flat = cls(cls._independent, cls._rotation_for(tau) if rotation is None else rotation)
        if tau * flat._sign < 0 and not nearest:
            raise ValueError(f"at rotation {rotation} {cls.__name__} cannot reach tau {tau:g}")
        return replace(flat, theta=cls._theta_of(max(tau * flat._sign, 0)))

    @classmethod
    def _from_free(cls, free: Floats, rotation: int) -> Self:
        return cls(cls._independent + math.sinh(free[0]), rotation)

    def _free(self) -> list[float]:
        return [math.asinh(self.theta - self._independent)]

    @staticmethod
    def _theta_of(tau: float) -> float:
        raise NotImplementedError


def _require_imperfect(tau: float) -> None:
    if abs(tau) >= LARGEST_TAU:
        raise NotEnoughData(
            f"the dependence is perfect or nearly so, and a fit needs tau under {LARGEST_TAU}"
        )
