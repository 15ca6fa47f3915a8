"""Assign the samples in a CSV file to alike batches, and print it with a batch column.

Without arguments it reads samples.csv, a simulated study, from beside this script.
"""

import argparse
import codecs
import csv
import sys
from pathlib import Path

import pandas as pd
from sklearn.preprocessing import scale

from skanticluster import MaxDispersionPartitioner

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?", default=Path(__file__).with_name("samples.csv"))
parser.add_argument("--batches", type=int, default=4)
parser.add_argument("--numeric", nargs="+", default=["age", "bmi", "quality"], help="to balance")
parser.add_argument("--stratify", nargs="*", default=["diagnosis"], help="shares to keep")
parser.add_argument("--together", nargs="*", default=["subject"], help="ids to keep together")
parser.add_argument("--encoding", default="utf-8-sig")
parser.add_argument("--decimal", default=".")
args = parser.parse_args()

try:
    is_utf16 = Path(args.file).read_bytes()[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    samples = pd.read_csv(
        args.file,
        encoding="utf-16" if is_utf16 else args.encoding,
        sep=None,  # detect it
        engine="python",
        dtype=str,  # so that ids keep their leading zeros
        keep_default_na=False,
    )
except (OSError, ValueError, csv.Error) as error:
    sys.exit(f"Cannot read {args.file}: {error}. Check --encoding, and that line 1 is the header.")
samples = samples.rename(columns=str.strip).apply(lambda text: text.str.strip())
samples = samples.mask(samples == "").dropna(how="all")
if absent := sorted({*args.numeric, *args.stratify, *args.together} - set(samples)):
    sys.exit(f"No columns {absent} among {list(samples)}. Name yours as --help shows.")

numbers = samples[args.numeric].apply(
    lambda text: pd.to_numeric(text.str.replace(args.decimal, "."), errors="coerce")
)
for name, bad in numbers.isna().items():
    if bad.any():
        value = samples.loc[bad, name].iloc[0]
        sys.exit(f"Column {name!r} holds {value!r}, not a number. Correct it, or pass --decimal.")

model = MaxDispersionPartitioner(args.batches)
try:
    samples["batch"] = 1 + model.fit_predict(
        scale(numbers),
        stratify=samples[args.stratify] if args.stratify else None,
        groups=samples[args.together] if args.together else None,
    )
except ValueError as error:
    sys.exit(str(error))

samples.to_csv(sys.stdout.buffer, index=False, lineterminator="\n")
print(f"dispersion {model.dispersion_:.3f}, proven optimal: {model.is_optimal_}", file=sys.stderr)
print(numbers.groupby(samples["batch"]).mean().round(1), file=sys.stderr)
# Two spellings of one value are two classes, and show up here as two columns.
for name in args.stratify:
    print(pd.crosstab(samples["batch"], samples[name]), file=sys.stderr)
