"""Assign the samples in a CSV file to alike batches, and print it with a batch column.

Without arguments it reads samples.csv, a simulated study, from beside this script.
"""

import argparse
import csv
import re
import sys
from pathlib import Path

import pandas as pd

from skanticluster import MaxDispersionPartitioner, TableEncoder, balance_table

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?", default=Path(__file__).with_name("samples.csv"))
parser.add_argument("--batches", type=int, default=4)
parser.add_argument("--numeric", nargs="+", default=["age", "bmi", "quality"], help="to balance")
parser.add_argument("--stratify", nargs="*", default=["diagnosis"], help="shares to keep")
parser.add_argument("--together", nargs="*", default=["subject"], help="ids to keep together")
parser.add_argument("--slack", type=float, help="dispersion to give up; by default as needed")
parser.add_argument("--encoding", default="utf-8-sig")
parser.add_argument("--decimal", default=".")
args = parser.parse_args()

try:
    is_utf16 = Path(args.file).read_bytes()[:2] in (b"\xff\xfe", b"\xfe\xff")
    # As text, so that ids keep their leading zeros and the file comes back as it was.
    options = {"sep": None, "engine": "python", "dtype": str, "keep_default_na": False}
    samples = pd.read_csv(args.file, encoding="utf-16" if is_utf16 else args.encoding, **options)
    samples = samples.rename(columns=str.strip).apply(lambda text: text.str.strip())
    samples = samples.mask(samples == "").dropna(how="all")
    table = samples.rename(columns=str.casefold)
    wanted = (args.numeric, args.stratify, args.together)
    numeric, strata, ids = (table[[name.casefold() for name in names]] for names in wanted)
except (OSError, KeyError, ValueError, csv.Error) as error:
    sys.exit(
        f"Cannot read {args.file}: {error}. Name your columns as --help shows, and check "
        "--encoding. A title or a sep= line above the header causes this too: remove it."
    )

text = numeric.mask(numeric.isin(["NA", "NaN", "n/a", "N/A"]))
text = text.replace(re.escape(args.decimal), ".", regex=True)
numbers = text.apply(pd.to_numeric, errors="coerce")
for (_, name), cell in text.where(numbers.isna()).stack().dropna().items():
    sys.exit(f"Column {name!r} holds {cell!r}, not a number. Correct it, or pass --decimal.")
slack = "auto" if args.slack is None else args.slack
model = MaxDispersionPartitioner(args.batches, transformer="auto", slack=slack)
try:
    given = {"stratify": strata, "groups": ids}
    labels = model.fit_predict(numbers, **{key: by for key, by in given.items() if by.shape[1]})
except ValueError as error:
    sys.exit(str(error))

samples.assign(batch=labels + 1).to_csv(sys.stdout.buffer, index=False, lineterminator="\n")
print(f"dispersion {model.dispersion_:.3f}, proven optimal: {model.is_optimal_}", file=sys.stderr)
shown = pd.concat([numbers, strata.astype("category")], axis=1)
TableEncoder().fit(shown)  # warns if one class is spelled in two ways
print(balance_table(shown, labels + 1), file=sys.stderr)
