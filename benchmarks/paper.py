"""The paper's Figures 2 and 3, with our solver added."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from skanticluster.reference import optdispf, optdispf_heap

from . import data
from .measure import fit, in_fresh_process
from .report import DOCS, seconds, table

SMALL = range(1000, 10_001, 1000)
LARGE = [*SMALL, 10**5, 10**6, 10**7]
METHODS = {
    "ILP": (partial(optdispf, sizes=None, coloring="ilp"), SMALL, "#D55E00", "s"),
    "sweep": (partial(optdispf, sizes=None), SMALL, "#E69F00", "^"),
    "heap": (partial(optdispf_heap, sizes=None), SMALL, "#009E73", "v"),
    "ours, random": (partial(fit, tie_break="random"), LARGE, "#0072B2", "o"),
    "ours, default": (fit, LARGE, "#CC79A7", "D"),
}


def figures():
    figure, results = Figure(figsize=(9, 3.6), layout="constrained"), {}
    axes = figure.subplots(1, 2)
    for name, (function, sizes, color, marker) in METHODS.items():
        results[name] = {n: in_fresh_process(function, data.normal, n, 2) for n in sizes}
        for ax, values in zip(axes, np.transpose(list(results[name].values())), strict=True):
            ax.loglog(sizes, values, color=color, marker=marker, markersize=4, label=name)
    for ax, label in zip(axes, ["seconds", "extra peak memory, MB"], strict=True):
        ax.set(xlabel="rows", ylabel=label)
        ax.grid(alpha=0.3)
    axes[0].legend(frameon=False, fontsize="small")
    figure.savefig(DOCS / "images" / "paper.png", dpi=110)
    rows = [
        [f"{n:,}"]
        + [
            f"{seconds(run[n][0])}, {run[n][1]:,.0f} MB" if n in run else ""
            for run in results.values()
        ]
        for n in (SMALL[0], *LARGE[len(SMALL) - 1 :])
    ]
    return table(["Rows", *METHODS], rows)
