"""Programs, command lines, pickles and files made with a release keep working.

Format versions 1 to 6 are commits 8c09f6e, 87b3d3a, 2aa7f6c, abbb6f1, 3cb4596 and 05d3b7a.
`stored.py` makes what each has stored.
"""

import inspect
import pickle
import pickletools
import re
import shutil
import sys
from functools import reduce
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from processes import in_fresh_process
from sklearn.base import clone
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV
from stored import FOLDER, WEIGHTS, X, objects, public_names, raw_table, samples, y

import skanticluster
from skanticluster import _pickles

METRIC = "metric='euclidean', metric_params=None"
RUN = "n_jobs=None, random_state=0, verbose=0"
SEARCH = f"{METRIC}, tie_break='representative', {RUN}"
FIT = "self, X, y=None, *, stratify=None, groups=None, cannot_link=None"
VERSION_1 = {
    "MaxDispersionBipartitioner": f"sizes=None, *, {SEARCH}",
    "MaxDispersionBipartitioner.fit": FIT,
    "MaxDispersionBipartitioner.fit_predict": FIT,
    "MaxDispersionPartitioner": f"n_clusters=3, *, sizes=None, effort=1.0, {SEARCH}",
    "MaxDispersionPartitioner.fit": FIT,
    "MaxDispersionPartitioner.fit_predict": FIT,
    "DispersionSplit": "n_splits=5, *, test_size=None, stratify=False, transformer=None, "
    f"effort=1.0, {SEARCH}",
    "DispersionSplit.split": "self, X, y=None, groups=None",
    "DispersionSplit.get_n_splits": "self, X=None, y=None, groups=None",
    "train_test_split": "*arrays, test_size=0.25, stratify=None, groups=None, transformer=None, "
    + SEARCH,
    "dispersion_score": f"X, labels, *, {METRIC}, groups=None",
    "energy_ratio": f"X, labels, *, {METRIC}",
    "two_color": "graph, sizes",
    "plot.plot_partition": "estimator, X, *, ax=None",
    "plot.plot_balance": "X, labels, *, ax=None",
    "reference.optdispf": "X, sizes, *, metric='euclidean', coloring='dp'",
    "reference.optdispf_heap": "X, sizes, *, metric='euclidean', selection='heap'",
}
SEARCH = f"{METRIC}, tie_break='representative', slack=0.0, {RUN}"
HOLD_OUT = (
    "train_size=None, shuffle=False, stratify=None, groups=None, transformer=None, effort=1.0, "
    + SEARCH
)
METHODS = [
    f"{estimator}.{method}"
    for estimator in ("MaxDispersionBipartitioner", "MaxDispersionPartitioner", "Anticlustering")
    for method in ("fit", "fit_predict")
]
VERSION_2 = {
    "MaxDispersionBipartitioner": f"sizes=None, *, transformer=None, {SEARCH}",
    "MaxDispersionPartitioner": "n_clusters=3, *, sizes=None, effort=1.0, transformer=None, "
    + SEARCH,
    "Anticlustering": "n_clusters=2, *, sizes=None, objective='representative', effort=1.0, "
    f"transformer=None, {METRIC}, {RUN}",
    **dict.fromkeys(METHODS, f"{FIT}, fixed=None"),
    "DispersionSplit": "n_splits=5, *, n_repeats=1, test_size=None, stratify=False, "
    f"transformer=None, effort=1.0, {SEARCH}",
    "train_test_split": f"*arrays, test_size=0.25, {HOLD_OUT}",
    "train_val_test_split": f"*arrays, val_size=0.15, test_size=0.15, {HOLD_OUT}",
    "TableEncoder": "",
    "TableEncoder.fit": "self, X, y=None",
    "TableEncoder.transform": "self, X",
    "TableEncoder.get_feature_names_out": "self, input_features=None",
    "balance_table": "X, labels",
    "moment_ratio": "X, labels",
}
VERSION_3 = {
    "MaxDispersionBipartitioner": f"sizes=None, *, max_size=None, transformer=None, {SEARCH}",
    "MaxDispersionPartitioner": "n_clusters=3, *, sizes=None, max_size=None, effort=1.0, "
    f"transformer=None, {SEARCH}",
    "Anticlustering": "n_clusters=2, *, sizes=None, max_size=None, objective='representative', "
    f"effort=1.0, transformer=None, {METRIC}, {RUN}",
    "draw_arms": "X, ratio=(1, 1), *, n_draws=None, tolerance=0.1, stratify=None, "
    "transformer='auto', random_state=None",
    "connected_groups": "*id_columns",
    "diversity_score": f"X, labels, *, {METRIC}",
}
VERSION_4 = {
    "DispersionSplit": "n_splits=5, *, n_repeats=1, test_size=None, stratify=False, "
    f"stratify_by=None, transformer=None, effort=1.0, {SEARCH}",
    "TableEncoder": "weights=None",
    "assign_wells": "X, wells='A01:H12', *, stratify=None, transformer='auto', random_state=0",
}
HOLD_OUT = HOLD_OUT.replace("groups=None", "groups=None, fixed=None, size_by=None")
VERSION_5 = {
    **dict.fromkeys(METHODS, f"{FIT}, fixed=None, size_by=None"),
    "DispersionSplit": "n_splits=5, *, n_repeats=1, test_size=None, stratify=False, "
    f"stratify_by=None, size_by=None, transformer=None, effort=1.0, {SEARCH}",
    "train_test_split": f"*arrays, test_size=0.25, {HOLD_OUT}",
    "train_val_test_split": f"*arrays, val_size=0.15, test_size=0.15, {HOLD_OUT}",
    "assign_wells": "X, wells='A01:H12', *, stratify=None, fixed=None, compact=False, "
    "transformer='auto', random_state=0",
    "draw_arms": "X, ratio=(1, 1), *, n_draws=None, tolerance=0.1, stratify=None, groups=None, "
    "transformer='auto', random_state=None",
    "dispersion_score": f"X, labels, *, {METRIC}, groups=None, transformer=None",
    "diversity_score": f"X, labels, *, {METRIC}, transformer=None",
    "energy_ratio": f"X, labels, *, {METRIC}, transformer=None",
    "moment_ratio": "X, labels, *, transformer=None",
    "plot.plot_balance": "X, labels, *, groups=None, ax=None",
}
HOLD_OUT = HOLD_OUT.replace("size_by=None", "size_by=None, separation=None")
LIMITS = "max_size=None, separation=None"
VERSION_6 = {
    "MaxDispersionBipartitioner": f"sizes=None, *, {LIMITS}, transformer=None, {SEARCH}",
    "MaxDispersionPartitioner": f"n_clusters=3, *, sizes=None, {LIMITS}, effort=1.0, "
    f"transformer=None, {SEARCH}",
    "Anticlustering": f"n_clusters=2, *, sizes=None, {LIMITS}, objective='representative', "
    f"effort=1.0, transformer=None, {METRIC}, {RUN}",
    "DispersionSplit": "n_splits=5, *, n_repeats=1, test_size=None, stratify=False, "
    "stratify_by=None, group_by=None, size_by=None, separation=None, transformer=None, "
    f"effort=1.0, {SEARCH}",
    "train_test_split": f"*arrays, test_size=0.25, {HOLD_OUT}",
    "train_val_test_split": f"*arrays, val_size=0.15, test_size=0.15, {HOLD_OUT}",
    "match_sets": "X, condition, n_matches=None, *, ratio=1, exact=None, caliper=None, "
    f"balance=True, transformer='auto', {METRIC}, effort=1.0, random_state=0",
    "separation_score": f"X, labels, *, {METRIC}, groups=None, transformer=None",
    "plot.plot_separation": f"X, labels, *, {METRIC}, groups=None, transformer=None, "
    "train='auto', ax=None",
}
VERSIONS = [VERSION_1, VERSION_2, VERSION_3, VERSION_4, VERSION_5, VERSION_6]
# Each of these has its upgrade step in the changelog.
NEW_DEFAULTS = {
    "DispersionSplit": {"slack": "auto"},
    "train_test_split": {"test_size": None, "shuffle": True, "slack": "auto", "tie_break": None},
    "train_val_test_split": {"shuffle": True, "slack": "auto", "tie_break": None},
}
READING = "--use age quality --sheet samples --encoding utf-8 --decimal . --dates dmy --plot p.svg"
WRITING = "--output out.csv --column batch --overwrite --seed 7"
FITTED = {
    *("labels_", "dispersion_", "upper_bound_", "is_optimal_", "closest_pair_"),
    *("constrained_", "certificate_", "n_features_in_"),
}

pytestmark = pytest.mark.filterwarnings(
    "ignore:These columns are left out", "ignore::sklearn.exceptions.InconsistentVersionWarning"
)
each_version = pytest.mark.parametrize("version", [1, 2, 3, 4, 5, 6])
since_version_2 = pytest.mark.parametrize("version", [2, 3, 4, 5, 6])
since_version_3 = pytest.mark.parametrize("version", [3, 4, 5, 6])
since_version_4 = pytest.mark.parametrize("version", [4, 5, 6])
since_version_5 = pytest.mark.parametrize("version", [5, 6])


def load(name, version):
    return pickle.loads((FOLDER / f"{name}-v{version}.pickle").read_bytes())


def parameters(function, new_defaults=None):
    found = inspect.signature(function).parameters.values()
    defaults = {each.name: each.default for each in found} | (new_defaults or {})
    return [(each.name, each.kind, defaults[each.name]) for each in found]


@pytest.mark.parametrize(
    ("name", "signature"), [item for version in VERSIONS for item in version.items()]
)
def test_released_parameters_keep_their_order_kind_and_default(name, signature):
    released = parameters(eval(f"lambda {signature}: None"), NEW_DEFAULTS.get(name))
    current = parameters(reduce(getattr, name.split("."), skanticluster))
    assert [parameter for parameter in current if parameter in released] == released
    for _, kind, default in set(current) - set(released):
        assert kind == inspect.Parameter.KEYWORD_ONLY or not released
        assert default is not inspect.Parameter.empty


@pytest.mark.parametrize(
    ("line", "sizes"),
    [
        ("assign --parts 4 --stratify diagnosis --together subject --weight age=4", [10] * 4),
        ("assign --sizes .5 .5 --apart subject --objective moments --slack 0.5", [20, 20]),
        ("assign --capacity 14 --effort 0.1", [13, 13, 14]),
        ("assign --wells A01:D06 --parts 2 --fixed first", [20, 20]),
        ("arms --ratio 3 1 --stratify diagnosis", [10, 30]),
        ("assign --wells A01:D06 --compact --header 1 --rows 2-11,12-25 --classes age", [24]),
        ("assign --sizes .75 .25 --size-by minutes", [10, 30]),
        ("assign --parts 2 --apart subject first", [20, 20]),
        ("assign --wells A01:D06 --fixed first --closed 2 --blind --exclude gone", [1, 19, 19]),
        ("arms --together subject --header 1 --rows 2-41 --classes diagnosis", [20, 20]),
    ],
)
def test_the_command_takes_its_released_flags(command, line, sizes):
    name, *flags = line.split()
    table = samples().assign(first=[2, *[None] * 39], minutes=5, gone=[*[None] * 39, "yes"])
    table.to_excel("in.xlsx", sheet_name="samples", index=False)
    ended = command(f"{name} in.xlsx {READING} {WRITING}", *flags)
    assert ended.status == 0, ended.report
    assert sorted(pd.read_csv("out.csv")["batch"].value_counts()) == sizes
    assert Path("p.svg").stat().st_size


READING_FLAGS = "classes dates decimal encoding exclude header ignore plot rows sheet together use"
WRITING_FLAGS = f"{READING_FLAGS} column output overwrite seed stratify"
FLAGS = {
    "assign": f"{WRITING_FLAGS} apart blind capacity closed compact effort fixed objective parts "
    "size-by sizes slack weight wells",
    "arms": f"{WRITING_FLAGS} ratio",
    "check": f"{READING_FLAGS} by",
}


@pytest.mark.parametrize("name", FLAGS)
def test_every_released_flag_is_still_there(name, command):
    listed = re.findall(r"--([a-z-]+)", command(f"{name} --help").out.decode())
    assert set(FLAGS[name].split()) <= set(listed)


@since_version_4
@pytest.mark.parametrize("ending", ["xlsx", "csv"])
def test_the_files_that_the_command_wrote_can_be_checked_and_fed_back_in(command, ending, version):
    read = pd.read_excel if ending == "xlsx" else pd.read_csv
    old = read(shutil.copy(FOLDER / f"plates-v{version}.{ending}", f"old.{ending}"))
    assert old.drop(columns=["part", "well"]).equals(samples())
    checked = command(f"check old.{ending} --by part --ignore well")
    assert checked.status == 0
    means = " +".join(f"{mean:.1f}" for mean in old.groupby("part")["age"].mean())
    assert re.search(f"age +mean +{means}", checked.report + checked.out.decode())

    line = f"assign old.{ending} --wells A01:D06 --fixed part --overwrite -o new.{ending}"
    assert command(line).status == 0
    assert read(f"new.{ending}").drop(columns="well").equals(old.drop(columns="well"))


@since_version_5
def test_a_workbook_with_maps_and_a_record_takes_a_second_shipment(command, version):
    book = openpyxl.load_workbook(FOLDER / f"plates-v{version}.xlsx")
    names = book.sheetnames
    record = [row for row in book["Run"].values if row[0]]
    book.worksheets[0].append(["S40", "P20", "case", 50, 7.0])
    book.save("old.xlsx")
    ended = command("assign old.xlsx --wells A01:D06 --fixed part -o new.xlsx")
    assert ended.status == 0, ended.report

    new = openpyxl.load_workbook("new.xlsx")
    assert new.sheetnames == names == [names[0], "Balance", "Plates", "Wells", "Run"]
    assert list(new.worksheets[0].values)[:41] == list(book.worksheets[0].values)[:41]
    assert list(new["Run"].values)[-len(record) :] == record
    for sheet in ("Plates", "Wells"):
        assert any("S40" in str(cell) for row in new[sheet].values for cell in row)


def test_a_study_under_way_keeps_its_wells_and_its_closed_plate(command):
    book = openpyxl.load_workbook(FOLDER / "study-v6.xlsx")
    book.worksheets[0].append(["S40", "P20", "case", 50, 7.0])
    book.save("old.xlsx")
    flags = "--wells A01:D06 --fixed part --closed 1 --exclude withdrawn"
    ended = command(f"assign old.xlsx {flags} -o new.xlsx")
    assert ended.status == 0, ended.report
    old, new = map(pd.read_excel, [FOLDER / "study-v6.xlsx", "new.xlsx"])
    assert new[:40].equals(old)
    assert new["part"][40] == 2


def test_new_pickles_name_only_the_modules_of_the_public_classes():
    """If one of these moves after a release, it needs an alias in `_pickles.py`."""
    everything = [objects(), load("encoder", 2)]
    # Protocol 2 spells out each path.
    steps = pickletools.genops(pickle.dumps(everything, protocol=2))
    modules = {path.split()[0] for step, path, _ in steps if step.name == "GLOBAL"}
    ours = {module for module in modules if module.startswith("skanticluster")}
    public = {"", ".plot", ".reference"}
    private = {"._estimators", "._split.splitter", "._tables.encoder"}
    assert {module.removeprefix("skanticluster") for module in ours} == public | private


@pytest.mark.parametrize(("name", "target"), public_names().items())
def test_editors_find_the_source_of_every_public_name(name, target):
    assert re.search(rf"(?m)^(class|def) {name}\(", inspect.getsource(target))


def test_an_alias_never_hides_a_real_module(monkeypatch):
    for path in ("._wells", "._wells.plate", "._gone"):
        monkeypatch.setitem(_pickles._ALIASES, path, {})
        monkeypatch.setitem(sys.modules, f"skanticluster{path}", None)
        del sys.modules[f"skanticluster{path}"]
    _pickles.add_aliases()
    added = {"skanticluster._wells", "skanticluster._wells.plate", "skanticluster._gone"}
    assert added & set(sys.modules) == {"skanticluster._gone"}


def test_old_paths_open_in_a_new_process_and_import_only_what_they_need():
    script = """
        import pickle, sys

        def opened(module, name):
            return pickle.loads(f"cskanticluster.{module}\\n{name}\\n.".encode())

        class NoPandas:
            def find_spec(name, *_):
                if name == "pandas":
                    raise ModuleNotFoundError(name)

        sys.meta_path.insert(0, NoPandas)
        print(opened("_arms.draw", "draw_arms").__name__)
        print(opened("_tables.released", "_Levels").__name__)
        opened("_estimators", "MaxDispersionPartitioner")(3).fit([[row] for row in range(30)])
        print("clingo" in sys.modules)
        sys.meta_path.remove(NoPandas)
        print(opened("_report_frame", "ReportFrame").__name__)
    """
    printed = in_fresh_process(script, prelude="")
    assert printed.split() == ["draw_arms", "LevelsV2", "False", "ReportFrame"]


@each_version
def test_every_public_name_loads_from_its_old_path(version):
    stored = load("names", version)
    assert len(stored) == {1: 11, 2: 16, 3: 19, 4: 20, 5: 20, 6: 23}[version]
    assert stored.items() <= public_names().items()
    assert [len(part) for part in load("partial", version)(X)] == [24, 6]


@each_version
@pytest.mark.parametrize(
    ("name", "stratify", "dispersion", "pair", "certificate"),
    [
        ("bipartitioner", None, 0.3387837944422447, (11, 14), ("odd_cycle", [11, 14, 2])),
        ("partitioner", y, 0.33203453502024716, (2, 5), ("clique", [2, 5, 11, 14])),
    ],
)
def test_pickled_estimators_open_whole_and_refit(
    version, name, stratify, dispersion, pair, certificate
):
    model = load(name, version)
    assert set(vars(model)) >= FITTED
    assert (model.dispersion_, model.closest_pair_, model.slack_) == (dispersion, pair, 0)
    assert (model.certificate_.kind, model.certificate_.rows.tolist()) == certificate
    assert repr(model) == repr(clone(model)) == repr(pickle.loads(pickle.dumps(model)))
    for estimator in (clone(model), model):
        assert set(vars(estimator.fit(X, stratify=stratify))) >= FITTED
        assert estimator.dispersion_ == pytest.approx(dispersion)


@each_version
def test_a_pickled_splitter_prints_splits_and_searches(version):
    splitter = load("splitter", version)
    fresh = skanticluster.DispersionSplit(3, test_size=0.2, stratify=True, slack=0.0)
    assert repr(splitter) == repr(fresh)
    for old, new in zip(splitter.split(X, y), fresh.split(X, y), strict=True):
        assert np.array_equal(old[1], new[1])
    search = clone(GridSearchCV(RidgeClassifier(), {"alpha": [1]}, cv=splitter))
    assert search.fit(X, y).n_splits_ == 3


def assert_same_numbers(ours, stored):
    """The last bit of a dot product varies with the processor."""
    np.testing.assert_allclose(ours, stored, rtol=1e-15, atol=0)


@since_version_2
def test_a_pickled_encoder_gives_the_numbers_that_it_gave(version):
    encoder, numbers, names = load("encoder", version)
    if version == 2:
        names[names.index("gaps_missing")] += "_2"  # it stood there twice
    for again in (encoder, pickle.loads(pickle.dumps(encoder))):
        assert_same_numbers(again.transform(raw_table()), numbers)
        assert again.get_feature_names_out().tolist() == names
        assert again.dropped_ == {"id": "distinct", "constant": "constant", "empty": "empty"}


@since_version_2
@pytest.mark.parametrize("name", ["bipartitioner", "partitioner", "anticlustering"])
def test_pickled_estimators_keep_their_transformer_and_refit(name, version):
    model, table = load(f"raw-{name}", version), raw_table()
    features, sizes = model.transformer_.transform(table), np.bincount(model.labels_)
    assert_same_numbers(features, load("encoder", version)[1])
    assert model.feature_names_in_.tolist() == list(table)
    if name != "anticlustering":
        assert set(vars(model)) >= FITTED
        assert skanticluster.dispersion_score(features, model.labels_) == pytest.approx(
            model.dispersion_
        )
    assert repr(model) == repr(clone(model))
    assert np.array_equal(np.bincount(model.fit_predict(table)), sizes)


@since_version_3
def test_pickles_keep_the_parameters_of_version_3(version):
    model = load("capacities", version)
    assert (model.max_size, model.tie_break, model.slack) == ([8, 20, 20], "moments", "auto")
    assert model.slack_ == pytest.approx(1 - model.dispersion_ / model.upper_bound_)
    for labels in (model.labels_, clone(model).fit_predict(X), model.fit_predict(X)):
        assert np.bincount(labels).tolist() == [8, 11, 11]
    assert load("arms", version)(X).sum(axis=1).tolist() == [10] * 4


@since_version_3
def test_a_pickled_balance_table_keeps_its_numbers_and_prints_as_it_did(version):
    table, entries, printed = load("balance-table", version)
    assert type(table) is type(skanticluster.balance_table(X, y))
    for again in (table, pickle.loads(pickle.dumps(table))):
        assert again.to_numpy().astype(str).tolist() == entries
        assert repr(again) == printed


@since_version_4
def test_a_pickled_weighted_encoder_keeps_its_weights(version):
    (encoder, numbers), table = load("weighted-encoder", version), raw_table()
    model = load("weighted-anticlustering", version)
    for fitted in (encoder, model.transformer_):
        assert_same_numbers(fitted.transform(table), numbers)
    assert encoder.dropped_["date"] == clone(encoder).fit(table).dropped_["date"] == "weight"
    assert np.bincount(model.fit_predict(table)).tolist() == [120, 120]


@since_version_4
def test_a_pickled_splitter_keeps_its_columns_to_stratify_by(version):
    table = raw_table()
    is_north = table["text"].eq("north").to_numpy()
    counts = [is_north[test].sum() for _, test in load("splitter-by", version).split(table)]
    assert len(counts) == 3
    assert np.ptp(counts) <= 1


@since_version_4
def test_a_pickled_call_of_assign_wells_fills_its_rectangle(version):
    wells = load("wells", version)(X)
    assert sorted(wells) == [f"{row}0{column}" for row in "BCDEF" for column in range(2, 8)]
    assert [y[np.char.startswith(wells, row)].sum() for row in "BCDEF"] == [3] * 5


@since_version_5
def test_pickles_keep_the_parameters_of_version_5(version):
    model = load("by-weight", version)
    assert set(vars(model)) >= FITTED
    assert model.max_size == 160
    folds = [test for _, test in load("splitter-by-weight", version).split(np.c_[X, WEIGHTS])]
    assert [WEIGHTS[test].sum() for test in folds] == pytest.approx([155] * 3, rel=0.01)
    for labels in (model.labels_, clone(model).fit_predict(X, size_by=WEIGHTS)):
        assert np.bincount(labels, WEIGHTS) == pytest.approx([155] * 3, rel=0.01)
    wells = load("compact-wells", version)(X)
    assert wells[0] == "C03"
    assert {well[1:] for well in wells} == {"01", "02", "03", "04"}


def test_pickles_keep_the_parameters_of_version_6():
    model = load("separated", 6)
    assert set(vars(model)) >= FITTED | {"groups_"}
    assert np.array_equal(clone(model).fit(X).groups_, model.groups_)
    assert skanticluster.separation_score(X, model.labels_) > 0.2
    pairs = np.arange(30) // 2
    for train, test in load("splitter-by-group", 6).split(np.c_[X, pairs]):
        assert not set(pairs[train]) & set(pairs[test])
        assert skanticluster.separation_score(X, np.isin(np.arange(30), test)) > 0.2
    assert np.bincount(load("matches", 6)(X, y) + 1).tolist() == [15, *[3] * 5]
