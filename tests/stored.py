"""What users may have stored with a release, and the data that it was fitted on.

To guard a release, run this file with that release installed beside the oldest allowed NumPy,
scikit-learn and pandas, whose pickles the newer ones open too:
`python tests/stored.py FORMAT_VERSION`.
"""

import datetime
import inspect
import os
import pickle
import shutil
import sys
import tempfile
from decimal import Decimal
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import skanticluster
import skanticluster.plot
import skanticluster.reference
from skanticluster._cli import main

FOLDER = Path(__file__).resolve().parent / "pickles"
X, y = np.random.default_rng(0).normal(size=(30, 2)), np.arange(30) % 2
WEIGHTS = np.arange(1, 31)


def raw_table():
    """A column of each kind that `TableEncoder` tells apart, and of each way to read one."""
    n, rng = 240, np.random.default_rng(0)
    rows, is_gap = np.arange(n), np.arange(n) % 7 == 0
    nanoseconds = pd.to_timedelta(rng.integers(10**16, size=n, dtype=np.int64))
    start = pd.Timestamp("2026-01-01")

    def levels(*choices):
        return np.array(choices, dtype=object)[rng.integers(len(choices), size=n)]

    columns = {
        "id": [f"P{row}" for row in rows],
        "constant": 1,
        "empty": None,
        "float": rng.normal(size=n),
        "gaps": np.where(is_gap, np.nan, rng.integers(20, 80, n)),
        "gaps_missing": rng.normal(size=n),
        "only gaps vary": np.where(is_gap, np.nan, 3.0),
        "large integers": 2**60 + rng.integers(2**20, size=n),
        "tiny": rng.normal(size=n) * 1e-165,
        "nullable": pd.array(levels(1, 2, 5, None), "Int64"),
        "decimal": [Decimal(int(cents)) / 100 for cents in rng.integers(1000, size=n)],
        "date": (start + nanoseconds).where(~is_gap),
        "close dates": start + pd.to_timedelta(rng.integers(10**4, size=n)),
        "zoned": (start + nanoseconds).tz_localize("UTC").tz_convert("Asia/Tokyo"),
        "date as text": [f"2026-02-{1 + row % 28:02}" if row % 9 else " " for row in rows],
        "period": pd.period_range("2000-01", periods=n, freq="M"),
        "duration": nanoseconds,
        "time": [datetime.time(row % 24, row % 60) for row in rows],
        "boolean": rng.random(n) < 0.3,
        "boolean with gaps": levels(True, False, None),
        "two levels": levels("f", "m", "m"),
        "one level with gaps": levels("yes", None),
        "text": levels("north", "south", "missing", "", None),
        "digits": levels("1", "1.0", "2", "3+"),
        "many levels": [f"shop {min(row % 100, 80)}" for row in rows],
        "integer levels": pd.Categorical(levels(1, 2, 3)),
        "integer levels with gaps": pd.Categorical(levels(1, 2, 10, None)),
        "float levels": pd.Categorical(levels(0.5, 1.0, 2.0)),
        "intervals": pd.cut(rng.random(n), 3),
        "ordered": pd.Categorical(levels("low", "high", None), ["low", "mid", "high"], True),
        "ordered integers with gaps": pd.Categorical(levels(3, 1, 2, None), [3, 1, 2], True),
    }
    return pd.DataFrame(columns)


def public_names():
    modules = (skanticluster, skanticluster.plot, skanticluster.reference)
    return {name: getattr(module, name) for module in modules for name in module.__all__}


def objects():
    """Return what to store, by file name."""
    table, stored = raw_table(), {"names": public_names()}
    stored["partial"] = partial(skanticluster.train_test_split, test_size=0.2)
    if not hasattr(skanticluster, "TableEncoder"):
        return stored
    encoder = skanticluster.TableEncoder().fit(table)
    options = {"transformer": "auto", "slack": 0.5}
    stored |= {
        "encoder": (encoder, encoder.transform(table), encoder.get_feature_names_out().tolist()),
        "raw-bipartitioner": skanticluster.MaxDispersionBipartitioner(**options).fit(table),
        "raw-partitioner": skanticluster.MaxDispersionPartitioner(**options).fit(table),
        "raw-anticlustering": skanticluster.Anticlustering(3, transformer="auto").fit(table),
        "bipartitioner": skanticluster.MaxDispersionBipartitioner([20, 10], metric="cityblock").fit(
            X
        ),
        "partitioner": skanticluster.MaxDispersionPartitioner().fit(X, stratify=y),
        "splitter": skanticluster.DispersionSplit(3, test_size=0.2, stratify=True),
    }
    if not hasattr(skanticluster, "draw_arms"):
        return stored
    options = {"max_size": [8, 20, 20], "tie_break": "moments", "slack": "auto"}
    # pandas 2 stores a time zone as an object of pytz, which pandas 3 does not install.
    balance = skanticluster.balance_table(table.drop(columns="zoned"), np.arange(len(table)) % 3)
    stored |= {
        "capacities": skanticluster.MaxDispersionPartitioner(**options).fit(X),
        "arms": partial(skanticluster.draw_arms, ratio=(2, 1), n_draws=4, random_state=0),
        "balance-table": (balance, balance.to_numpy().astype(str).tolist(), repr(balance)),
    }
    if not hasattr(skanticluster, "assign_wells"):
        return stored
    weighted = skanticluster.TableEncoder({"float": 4, "text": 0.25, "date": 0}).fit(table)
    stored |= {
        "weighted-encoder": (weighted, weighted.transform(table)),
        "weighted-anticlustering": skanticluster.Anticlustering(transformer=weighted).fit(table),
        "splitter-by": skanticluster.DispersionSplit(3, stratify_by=["text"], transformer="auto"),
        "wells": partial(skanticluster.assign_wells, wells="B02:F07", stratify=y),
    }
    if "size_by" not in inspect.signature(skanticluster.DispersionSplit).parameters:
        return stored
    placed = ["C03", *[None] * 29]
    stored |= {
        "by-weight": skanticluster.MaxDispersionPartitioner(max_size=160).fit(X, size_by=WEIGHTS),
        "splitter-by-weight": skanticluster.DispersionSplit(3, size_by=2),
        "compact-wells": partial(skanticluster.assign_wells, fixed=placed, compact=True),
    }
    if not hasattr(skanticluster, "match_sets"):
        return stored
    return stored | {
        "separated": skanticluster.MaxDispersionPartitioner(separation=0.2).fit(X),
        "splitter-by-group": skanticluster.DispersionSplit(3, group_by=2, separation=0.2),
        "matches": partial(skanticluster.match_sets, n_matches=5, ratio=2, caliper={0: 1.0}),
    }


def samples():
    """Forty samples of twenty subjects, as a lab would list them."""
    rng, rows = np.random.default_rng(0), np.arange(40)
    columns = {
        "sample": [f"S{row:02}" for row in rows],
        "subject": [f"P{row // 2:02}" for row in rows],
        "diagnosis": np.where(rows % 8 < 4, "case", "control"),
        "age": np.repeat(rng.integers(20, 80, 20), 2),
        "quality": rng.normal(7, 1, 40).round(2),
    }
    return pd.DataFrame(columns)


def write_plates(version):
    """Let the command put the samples on two plates, in a workbook and in a text file."""
    flags = ["--wells", "A01:D06", "--stratify", "diagnosis", "--together", "subject"]
    # By bare names, since the workbook records the command.
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        samples().to_csv("samples.csv", index=False)
        for name in (f"plates-v{version}.xlsx", f"plates-v{version}.csv"):
            main(["assign", "samples.csv", *flags, "-o", name])
            shutil.copy(name, FOLDER)
        if hasattr(skanticluster, "match_sets"):
            # A study under way: a sample is withdrawn, and the first plate has been run.
            table = pd.read_csv(f"plates-v{version}.csv")
            table["withdrawn"] = np.where(table["sample"] == "S07", "yes", None)
            table.to_excel("study.xlsx", index=False)
            later = ["--fixed", "part", "--closed", "1", "--exclude", "withdrawn", "--blind"]
            main(["assign", "study.xlsx", *flags, *later, "-o", f"study-v{version}.xlsx"])
            shutil.copy(f"study-v{version}.xlsx", FOLDER)
        os.chdir(FOLDER)


if __name__ == "__main__":
    for name, stored in objects().items():
        (FOLDER / f"{name}-v{sys.argv[1]}.pickle").write_bytes(pickle.dumps(stored))
    write_plates(sys.argv[1])
