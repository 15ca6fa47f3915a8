"""Three or more anticlusters, and the cost of constraints."""

from functools import partial

import numpy as np

from . import data
from .balance import error_of_means
from .measure import fit, in_fresh_process, race, timed
from .report import seconds, table, verdict


def proofs():
    """Time to a proven optimum, tie-break included, and the kind of certificate."""
    rows = []
    for name in data.REAL:
        X, y = data.real(name, standardise=name not in ("iris", "digits"))
        calls = [partial(fit, X, k) for k in (3, 5, 10)]
        if name != "diabetes":
            calls.append(partial(fit, X, 5, {"stratify": y}))
        models = [call() for call in calls]
        cells = [
            f"{seconds(time)} ({verdict(time, 2)}), "
            + (model.certificate_.kind if model.is_optimal_ else "**unproven**")
            for time, model in zip(race(*calls), models, strict=True)
        ]
        rows.append([name, *cells, ""][:5])
    return table(["Data", "k=3", "k=5", "k=10", "k=5, stratified"], rows)


def hard_inputs():
    cityblock = {"metric": "cityblock"}
    batches = {"constraints": {"groups": data.uneven_groups(320, 110)}}
    study = {
        "constraints": {"groups": data.uneven_groups(2000, 100), "stratify": data.classes(2000, 3)}
    }
    tags = np.random.default_rng(0).random((400, 10)) < np.linspace(0.4, 0.03, 10)
    tagged = {"constraints": {"groups": np.arange(400) // 4, "stratify": tags}}
    return [
        ("400×25 answers from 1 to 5, cityblock", data.answers(400, 25), 5, cityblock),
        ("400×25 answers from 1 to 5, cityblock", data.answers(400, 25), 10, cityblock),
        ("normal 1,000×30", data.normal(1000, 30), 10, {}),
        ("normal 3,000×10", data.normal(3000, 10), 10, {}),
        ("normal 20,000×64", data.normal(20_000, 64), 5, {}),
        ("normal 100×4", data.normal(100, 4), 50, {}),
        ("normal 960×4", data.normal(960, 4), 40, {}),
        ("normal 1,000×4", data.normal(1000, 4), 500, {}),
        ("normal 320×4 in 110 uneven groups", data.normal(320, 4), 20, batches),
        ("normal 2,000×4 in 100 uneven groups, 3 classes", data.normal(2000, 4), 5, study),
        ("normal 400×4 in groups of four, 10 labels", data.normal(400, 4), 5, tagged),
        ("normal 1,000,000×2", data.normal(10**6, 2), 5, {}),
    ]


def hard_cases():
    rows = []
    for name, X, k, params in hard_inputs():
        time, model = timed(partial(fit, X, k, **params))
        gap = "proven" if model.is_optimal_ else f"{model.slack_:.1%}"
        rows.append([name, k, seconds(time), gap])
    return table(["Data", "k", "Time", "Gap"], rows)


def many():
    rows = []
    for n, d, k, least, limit, aba in [
        (1000, 5, 200, 2.48, 10, 0.126),
        (10_000, 10, 100, 2.35, 15, 0.0348),
        (20_000, 10, 500, 2.6, 20, 0.0511),
        (50_000, 20, 1000, 4.35, 40, 0.073),
    ]:
        X, call = data.normal(n, d), partial(fit, k=k)
        (time, megabytes), model = (
            in_fresh_process(call, data.normal, n, d),
            call(X, tie_break="variance"),
        )
        error = error_of_means(X, model.labels_)
        rows.append(
            [
                f"{n:,}×{d}",
                f"{k:,}",
                f"{model.dispersion_:.4g} ({verdict(model.dispersion_, least, at_most=False)})",
                f"{model.upper_bound_:.4g}",
                f"{error:.3f} ({verdict(error, 2 * aba)})",
                f"{seconds(time)} ({verdict(time, limit)})",
                f"{megabytes:.0f} MB",
            ]
        )
    header = [
        "Data",
        "k",
        "`dispersion_`",
        "`upper_bound_`",
        "Error of the means",
        "Time",
        "Memory",
    ]
    return table(header, rows)


def constraints():
    """Time over that of the unconstrained fit."""
    n, rows = 300_000, []
    X = data.normal(n, 2)
    kinds = [{}, {"stratify": data.classes(n, 10)}, {"groups": data.uneven_groups(n, 30_000)}]
    for k in (2, 5):
        for tie_break in ("representative", "random"):
            plain, *others = race(
                *(partial(fit, X, k, kind, tie_break=tie_break) for kind in kinds)
            )
            ratios = [f"{time / plain:.2f} ({verdict(time / plain, 3)})" for time in others]
            rows.append([k, tie_break, seconds(plain), *ratios])
    return table(["k", "Tie-break", "Unconstrained", "10 classes", "30,000 uneven groups"], rows)
