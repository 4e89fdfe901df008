"""Checks of the arguments that users pass to estimators."""

from numbers import Integral
from typing import Any, cast, get_args

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .results import BandKind, Tail


def as_floats(values: ArrayLike, name: str) -> Floats:
    """Masked and missing entries become NaN, which estimators skip."""
    try:
        if isinstance(values, list):
            values = np.asarray(values)  # once, and not again for each question below
        elif hasattr(values, "isna") and "object" in str(np.asarray(values).dtype):  # it may hold pandas' NA
            values = np.where(cast(Any, values).isna(), np.nan, np.asarray(values))
        if np.iscomplexobj(values):
            raise TypeError("found complex ones")
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(np.float64), np.nan)
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be real numbers in a regular shape: {error}") from None


def as_number(value: Any) -> float:
    """One coordinate of an observation. None is a missing value."""
    try:
        return np.nan if value is None else float(value)
    except (TypeError, ValueError):
        raise ValueError(f"update takes single numbers, not {value!r}; arrays go to update_many") from None


def as_probability(value: Any, name: str) -> float:
    probability = as_floats(value, name)
    if probability.ndim or not 0 < probability < 1:
        raise ValueError(f"{name} must be one number strictly between 0 and 1, not {value!r}")
    return float(probability)


def as_levels(values: ArrayLike, name: str) -> Floats:
    levels = np.array(as_floats(values, name), ndmin=1)
    if levels.ndim != 1 or not levels.size:
        raise ValueError(f"{name} must be one level or a flat list of levels, not of shape {levels.shape}")
    if not ((levels > 0) & (levels < 1)).all():
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {levels.tolist()}")
    return levels


def as_grid(values: ArrayLike) -> Floats:
    levels = as_levels(values, "levels")
    if (np.diff(levels) <= 0).any():
        raise ValueError(f"levels must increase, not {levels.tolist()}")
    return levels


def as_rows(values: ArrayLike, columns: int | None, name: str) -> Floats:
    """A table with the given number of columns, or with two or more if that is None."""
    rows = as_floats(values, name)
    if rows.shape == (0,):
        return rows.reshape(0, columns or 2)
    if rows.ndim != 2 or rows.shape[1] < 2 or rows.shape[1] != (columns or rows.shape[1]):
        raise ValueError(f"{name} must have shape (n, {columns or 'd'}), one row each, not {rows.shape}")
    return rows


def as_points(values: ArrayLike, dimension: int | None) -> Floats:
    points = as_rows(values, dimension, "points")
    if not ((points >= 0) & (points <= 1)).all():
        raise ValueError("every coordinate of a point must lie between 0 and 1")
    return points


def as_count(value: Any, name: str, least: int) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def as_band_kind(kind: Any, known: tuple[BandKind, ...] = get_args(BandKind)) -> BandKind:
    if kind not in known:
        raise ValueError(f"kind must be one of {known}, not {kind!r}")
    return kind


def as_tail(tail: Any) -> Tail:
    if tail not in get_args(Tail):
        raise ValueError(f"tail must be one of {get_args(Tail)}, not {tail!r}")
    return tail


def finite_rows(rows: Floats) -> Floats:
    finite = np.isfinite(rows)
    return rows if finite.all() else rows[finite.all(axis=1)]
