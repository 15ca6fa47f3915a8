"""Assign the samples of a simulated study to four alike batches, and print them with their batch.

The `skanticluster assign` command does the same for any spreadsheet.
"""

import sys
from pathlib import Path

import pandas as pd

from skanticluster import MaxDispersionPartitioner, balance_table

samples = pd.read_csv(Path(__file__).with_name("samples.csv"))
model = MaxDispersionPartitioner(4, slack="auto")
samples["batch"] = 1 + model.fit_predict(samples, stratify="diagnosis", groups="subject")

print(samples.to_csv(index=False), end="")
print(balance_table(samples.drop(columns="subject"), "batch"), file=sys.stderr)
