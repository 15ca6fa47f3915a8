"""Assign the samples in a CSV file to alike batches, and print it with a batch column.

Without arguments it reads samples.csv, a simulated study, from beside this script.
"""

import argparse
import csv
import io
import re
import sys
from pathlib import Path

import pandas as pd

from skanticluster import MaxDispersionPartitioner, TableEncoder, balance_table

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?", default=Path(__file__).with_name("samples.csv"))
parser.add_argument("--batches", type=int, default=4)
parser.add_argument("--capacity", type=int, nargs="+", help="places in every batch, or in each")
parser.add_argument("--numeric", nargs="+", default=["age", "bmi", "quality"], help="to balance")
parser.add_argument("--stratify", nargs="*", default=["diagnosis"], help="shares to keep")
parser.add_argument("--together", nargs="*", default=["subject"], help="ids to keep together")
parser.add_argument("--replicates", help="a column of ids whose rows go to different batches")
parser.add_argument("--slack", type=float, help="dispersion to give up; by default as needed")
parser.add_argument("--encoding", default="utf-8-sig")
parser.add_argument("--decimal", default=".")
args = parser.parse_args()


def read(path, encoding, names):
    """Read from the line that holds the names, which skips a title or a sep= line."""
    data = Path(path).read_bytes()
    text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else encoding)
    lines = io.StringIO(text, newline=None).readlines()
    cells = (
        {cell.strip('" \n') for cell in re.split("[,;\t|]", line.casefold())} for line in lines
    )
    header = next((at for at, found in enumerate(cells) if found >= set(names)), 0)
    # As text, so that ids keep their leading zeros and the file comes back as it was.
    options = {"sep": None, "engine": "python", "dtype": str, "keep_default_na": False}
    samples = pd.read_csv(io.StringIO("".join(lines[header:])), **options)
    samples = samples.rename(columns=str.strip).apply(lambda text: text.str.strip())
    return samples.mask(samples == "").dropna(how="all")


wanted = (args.numeric, args.stratify, args.together, [args.replicates] if args.replicates else [])
wanted = [[name.casefold() for name in names] for names in wanted]
needed = [name for names in wanted for name in names]
try:
    samples = read(args.file, args.encoding, needed)
    table = samples.rename(columns=str.casefold)
    numeric, strata, ids, replicates = (table[names] for names in wanted)
except (OSError, UnicodeError) as error:
    sys.exit(f"Cannot read {args.file}: {error}. Check its path and --encoding.")
except (KeyError, ValueError, csv.Error) as error:
    sys.exit(
        f"Cannot read {args.file}. It needs a header with the columns {needed}, and below it rows "
        f"of as many cells. Name your columns as --help shows. ({error})"
    )

text = numeric.mask(numeric.isin(["NA", "NaN", "n/a", "N/A"]))
text = text.replace(re.escape(args.decimal), ".", regex=True)
numbers = text.apply(pd.to_numeric, errors="coerce")
for (_, name), cell in text.where(numbers.isna()).stack().dropna().items():
    sys.exit(f"Column {name!r} holds {cell!r}, not a number. Correct it, or pass --decimal.")
if ids.isna().any(axis=None):
    sys.exit(
        f"A row has no id: {samples[ids.isna().any(axis=1)].iloc[0].tolist()}. Fill or delete it."
    )
slack = "auto" if args.slack is None else args.slack
capacity = args.capacity and (args.capacity[0] if len(args.capacity) == 1 else args.capacity)
model = MaxDispersionPartitioner(args.batches, max_size=capacity, transformer="auto", slack=slack)
try:
    given = {"stratify": strata, "groups": ids, "cannot_link": replicates}
    labels = model.fit_predict(numbers, **{key: by for key, by in given.items() if by.shape[1]})
except ValueError as error:
    sys.exit(str(error))

samples.assign(batch=labels + 1).to_csv(sys.stdout.buffer, index=False, lineterminator="\n")
print(f"dispersion {model.dispersion_:.3f}, proven optimal: {model.is_optimal_}", file=sys.stderr)
shown = pd.concat([numbers, strata.astype("category")], axis=1)
TableEncoder().fit(shown)  # warns if one class is spelled in two ways
print(balance_table(shown, labels + 1), file=sys.stderr)
