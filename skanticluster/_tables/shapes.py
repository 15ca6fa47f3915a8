"""Refuse an X that is no table, and say how to make one of it."""

import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse import issparse

from .containers import columns_of, shape_of


def refuse_no_rows(X: Any) -> None:
    if X is None:
        raise ValueError("X is None. Pass the rows, as an array or a data frame.")
    if isinstance(X, Mapping) and not issparse(X):
        key = reprlib.repr(next(iter(X), "train"))
        raise ValueError(
            f"A {type(X).__name__} has no rows. Pass one of its entries, such as [{key}], or make "
            "a table of them with pandas.DataFrame."
        )


def refuse_many_axes(shape: tuple[int, ...]) -> None:
    if len(shape) > 2:
        raise ValueError(
            f"X has shape {shape}, and needs one row of features per sample. Flatten windows or "
            "images with X.reshape(len(X), -1). train_test_split takes that first, and can split "
            "the original as a further array."
        )


def refuse_one_axis(X: Any) -> None:
    """Refuse one item for each row, and say how to get features from items of that kind."""
    if len(shape := shape_of(X)) != 1 or not shape[0]:
        return
    column = next(columns_of(X))
    items = column.values[~column.missing].tolist() or [None]
    first = items[0]
    beside = "pass each row's features first, and split these as a further array, as in "
    beside += "train_test_split(features, X)"
    if isinstance(first, Mapping):
        advice = 'Make a table of these records: pass pandas.DataFrame(X) with transformer="auto".'
    elif isinstance(first, list | tuple) and len(set(map(np.iterable, first))) > 1:
        advice = (
            "These look like pairs of features and a label. Pass the features first, and the "
            "labels as a further array: features, labels = zip(*X)."
        )
    elif isinstance(first, list | tuple | np.ndarray) and len(set(map(_size, items))) == 1:
        advice = "Stack these rows with numpy.stack(X)."
    elif isinstance(first, list | tuple | np.ndarray):
        advice = (
            "These rows differ in length. Resample them to one length, or pass a function of two "
            f"rows as the metric. Or else sum each up in a few statistics, {beside}."
        )
    elif isinstance(first, str):
        advice = (
            f"For texts, pass transformer=TfidfVectorizer(). For paths or ids, {beside}. For a "
            'single variable: Reshape your data to one column, and pass transformer="auto".'
        )
    elif column.is_quantity:
        advice = (
            f"For indices or ids, which say nothing about the rows, {beside}. For a single "
            "feature: Reshape your data with numpy.reshape(X, (-1, 1))."
        )
    else:
        advice = f"Distances need numbers, so {beside}."
    raise ValueError(
        f"X has shape {shape}, with items such as {reprlib.repr(first)}, and needs one row of "
        f"features per sample. {advice}"
    )


def _size(item: Any) -> int:
    return np.asarray(item, dtype=object).size
