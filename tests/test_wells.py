"""`assign_wells`: alike rows and columns, and an edge like the rest."""

from itertools import permutations

import numpy as np
import oracles
import pandas as pd
import pytest
from cases import n_cases

from skanticluster import assign_wells


def lines(wells):
    """Each well's row and column."""
    return [np.array([name[part] for name in wells]) for part in (slice(-2), slice(-2, None))]


@pytest.mark.parametrize(
    ("wells", "shape", "n", "n_classes"),
    [
        ("A01:H11", (8, 11), 88, 3),
        ("b2:g11", (6, 10), 37, 6),
        ("H12:A01", (8, 12), 5, 2),
        ("A01:H12", (8, 12), 1, 1),
        ("C05", (1, 1), 1, 1),
        ("A01:A12", (1, 12), 7, 2),
        ("A01:AF48", (32, 48), 1536, 48),
    ],
)
def test_every_row_and_column_gets_its_share(wells, shape, n, n_classes, tune):
    tune("_wells.layout", n_steps=(100, 200))
    rng = np.random.default_rng(0)
    X, classes = rng.normal(size=(n, 2)), rng.permutation(n) % n_classes
    names = assign_wells(X, wells, stratify=classes)
    assert len(set(names)) == n
    for line, size in zip(lines(names), shape, strict=True):
        assert len(set(line)) == min(size, n)
        codes = pd.factorize(line)[0]
        assert oracles.worst_spread(codes, np.c_[classes, np.zeros(n)]) <= 1


def test_each_stratified_column_is_shared_out_beside_their_combinations():
    rng = np.random.default_rng(0)
    levels = np.column_stack([rng.permutation(48) % count for count in (2, 3, 4)])
    names = assign_wells(rng.normal(size=(48, 6)), "A01:D12", stratify=levels)
    assert oracles.worst_spread(pd.factorize(lines(names)[0])[0], levels) <= 2


def test_the_wells_are_those_of_the_rectangle():
    names = assign_wells(pd.DataFrame({"id": [*"abcdef"]}), "Z09:AB10")
    assert sorted(names) == ["AA09", "AA10", "AB09", "AB10", "Z09", "Z10"]


def test_means_are_far_nearer_than_a_shuffles():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"age": rng.normal(50, 9, 88), "sex": rng.choice([*"fm"], 88)})
    names = assign_wells(table, "A01:H11")
    assert (names == assign_wells(table, "A01:H11")).all()
    for line in lines(names):
        shuffles = [np.ptp(table["age"].groupby(rng.permutation(line)).mean()) for _ in range(20)]
        assert np.ptp(table["age"].groupby(line).mean()) < np.mean(shuffles) / 3


@pytest.mark.parametrize("seed", range(3))
def test_no_class_sits_along_the_edge(seed):
    classes = np.repeat([0, 1, 2, 3], [3, 5, 8, 60])
    names = assign_wells(np.zeros((76, 1)), stratify=classes, random_state=seed)
    rows, columns = lines(names)
    on_edge = np.bincount(classes, np.isin(rows, ["A", "H"]) | np.isin(columns, ["01", "12"]))
    assert np.abs(on_edge - np.bincount(classes) * 36 / 96).max() < 2


@pytest.mark.parametrize("wells", ["B01:C01, a2:C2,B3,B3", ["B01:C01", "A02:C02", "B03"]])
def test_rectangles_and_single_wells_add_up(wells):
    assert sorted(assign_wells(np.eye(6), wells)) == ["A02", "B01", "B02", "B03", "C01", "C02"]


def largest_miss(names, usable, classes):
    """By how many samples a class misses its share of a row or a column, at most."""
    misses = []
    for used, offered in zip(lines(names), lines(usable), strict=True):
        shares = pd.Series(offered).value_counts(normalize=True)
        counts = pd.crosstab(used, classes).reindex(shares.index, fill_value=0)
        misses.append(np.abs(counts.to_numpy() - np.outer(shares, np.bincount(classes))).max())
    return max(misses)


PLATE = [f"{row}{column:02}" for column in range(1, 13) for row in "ABCDEFGH"]


@pytest.mark.parametrize("seed", range(n_cases(8)))
def test_beside_blocked_wells_each_line_gets_its_share(seed):
    rng = np.random.default_rng(seed)
    usable = rng.permutation(PLATE)[: rng.integers(70, 96)]
    n = len(usable) - rng.integers(10) * (seed % 2)
    classes = rng.permutation(n) % 3
    names = assign_wells(rng.normal(size=(n, 2)), usable, stratify=classes)
    assert len(set(names) & set(usable)) == n
    assert largest_miss(names, usable, classes) < 1.2


@pytest.mark.parametrize("seed", range(n_cases(16)))
def test_beside_placed_samples_the_layout_is_the_best_of_all(seed):
    rng = np.random.default_rng(seed)
    usable = rng.permutation([row + column for row in "ABC" for column in ("01", "02", "03")])
    usable = usable[: 9 - seed % 2]
    X = rng.random((len(usable) - seed % 3, 2))
    fixed = [*usable[:3], *[None] * (len(X) - 3)]
    names = assign_wells(X, usable, fixed=fixed, transformer=None)
    assert names[:3].tolist() == fixed[:3]

    def losses(layouts):
        """Of the empty wells' counts in the lines, and on the edge; and of the moments in both."""
        is_empty = np.arange(len(usable)) >= len(X)
        moments = np.pad(oracles.kplus_columns(X), [(0, is_empty.sum()), (0, 0)])
        sets = [layouts // 3, layouts % 3, layouts != 4]
        empties = [oracles.between_squares(is_empty[:, None] * 1.0, each) for each in sets]
        of_moments = sum(oracles.between_squares(moments, each) for each in sets)
        return np.column_stack([empties[0] + empties[1], empties[2], of_moments]).round(5)

    def numbers(names):
        return [3 * "ABC".index(name[0]) + int(name[1:]) - 1 for name in names]

    every = np.array([numbers([*usable[:3], *rest]) for rest in permutations(usable[3:])])
    ours = np.array([numbers([*names, *np.setdiff1d(usable, names)])])
    assert losses(ours)[0] == pytest.approx(min(losses(every).tolist()), abs=1e-4)


def test_a_second_shipment_evens_out_a_lopsided_first():
    classes = np.r_[np.zeros(8, int), np.arange(88) % 2]
    fixed = pd.Series([f"a{column}" for column in range(1, 9)]).reindex(range(96))
    names = assign_wells(np.zeros((96, 1)), stratify=classes, fixed=fixed)
    assert names[:8].tolist() == [f"A{column:02}" for column in range(1, 9)]
    assert sorted(names) == sorted(PLATE)
    rows, columns = lines(names)
    assert classes[rows == "A"].sum() == 4
    assert oracles.worst_spread(pd.factorize(columns)[0], classes[:, None]) <= 1


@pytest.mark.parametrize(("wells", "first"), [("A01:H12", 0), ("C01:H01,A02:H12", 2)])
def test_compact_fills_whole_columns_from_the_left(wells, first):
    classes = np.arange(40) % 2
    X = np.random.default_rng(0).normal(size=(40, 2))
    names = assign_wells(X[:27], wells, stratify=classes[:27], compact=True)
    assert set(names) == set(PLATE[first : first + 27])
    assert largest_miss(names, names, classes[:27]) < 1
    later = assign_wells(X, wells, stratify=classes, fixed=[*names, *[""] * 13], compact=True)
    assert (later[:27] == names).all()
    assert set(later) == set(PLATE[first : first + 40])


@pytest.mark.parametrize("fixed", [[np.nan] * 3, [-1] * 3, [None, "B01", pd.NA], PLATE[:3]])
def test_any_number_of_samples_may_be_placed(fixed):
    names = assign_wells(np.eye(3), "A01:C01", fixed=fixed)
    assert sorted(names) == PLATE[:3]
    assert all(a == b for a, b in zip(names, fixed, strict=True) if isinstance(b, str))


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"fixed": ["B02", None, "b2"]}, r"rows \[0, 2\] into one well, B02"),
        ({"fixed": [None, "A01", None]}, "'A01' at row 1, which is not one of `wells`"),
        ({"fixed": [None, None, 7]}, "not one of `wells`"),
        ({"fixed": ["B02"]}, "fixed has shape"),
        ({"compact": "no"}, "True or False"),
    ],
)
def test_bad_arguments_are_explained(params, message):
    with pytest.raises(ValueError, match=message):
        assign_wells(np.eye(3), "B01,A02:B02,C03", **params)


@pytest.mark.parametrize(
    ("wells", "message"),
    [
        ("A01:A02", "3 samples.*only 2.*max_size=2"),
        ("A01-H12", "two corners"),
        ("A00:H12", "two corners"),
        (96, "two corners"),
        ("A01:H12,", "two corners"),
        ([], "two corners"),
        ("A01:AG48", "1,584 wells, and the most is 1,536"),
    ],
)
def test_bad_wells_are_explained(wells, message):
    with pytest.raises(ValueError, match=message):
        assign_wells(np.eye(3), wells)
