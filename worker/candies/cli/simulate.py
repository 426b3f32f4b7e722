"""`candies simulate`: the demo's fleet as a CSV file."""

import csv
import sys
from datetime import UTC, datetime
from typing import Annotated

import typer


def simulate(
    samples: Annotated[int, typer.Option(metavar="N", min=1, help="Samples of each pump.")] = 4500,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Seeds the readings.")] = 0,
) -> None:
    """Print the demo's fleet as CSV: six pumps, of which pump-2 and pump-5 develop a fault."""
    from candies.demo import pumps

    table = csv.writer(sys.stdout, lineterminator="\n")
    table.writerow(["time", "system", *pumps.FEATURES])
    for system, _, _, record in pumps.simulate(samples, seed):
        time = f"{datetime.fromtimestamp(record['time'], UTC):%Y-%m-%dT%H:%M:%SZ}"
        table.writerow([time, system, *(record[name] for name in pumps.FEATURES)])
