"""Run all sections, or those named. Each prints its figures beside our targets.

Those that docs/performance.md shows are also written there, without the targets.
"""

import argparse

from . import (
    arms,
    balance,
    cluster,
    command,
    default_fits,
    entry_points,
    fingerprints,
    grouped,
    likeness,
    matching,
    mixes,
    paper,
    peers,
    raw_tables,
    scaling,
    search,
    targets,
    weights,
    wide,
)
from .report import machine, write

SECTIONS = {
    "machine": machine,
    "default_fits": default_fits.default_fits,
    "entry_points": entry_points.entry_points,
    "anticlust": balance.anticlust,
    "multilabel": balance.multilabel,
    "aba": balance.aba,
    "grouped": grouped.grouped,
    "weights": weights.beside_packings,
    "weights_cost": weights.cost,
    "likeness": likeness.likeness,
    "arms": arms.arms,
    "matching": matching.matching,
    "raw": raw_tables.raw_tables,
    "targets": targets.speed,
    "energy": peers.energy,
    "peers": peers.compare,
    "proofs": search.proofs,
    "hard": search.hard_cases,
    "many": search.many,
    "mixes": mixes.mixes,
    "constraints": search.constraints,
    "growth": scaling.growth,
    "shapes": scaling.shapes,
    "wide": wide.wide,
    "million": wide.million,
    "fingerprints": fingerprints.fingerprints,
    "library": fingerprints.library,
    "command": command.command,
    "cluster": cluster.cost_model,
    "paper": paper.figures,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", help=", ".join(SECTIONS))
    names = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(names) - set(SECTIONS):
        parser.error(f"unknown sections {sorted(unknown)}; choose from {list(SECTIONS)}")
    for name in names:
        write("performance.md", name, SECTIONS[name]())
