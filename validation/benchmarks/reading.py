"""Files: CSV beside pandas, a table too large for memory, and the command's start.

Each measure runs in a new process, so that its peak memory is its own.
"""

import subprocess
import sys
from functools import partial
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from lundstats.datasets import load
from validation.benchmarks.processes import in_new_process, measure_row
from validation.benchmarks.timing import Table, Timed, check_close, race

_LOANS = """
SELECT (0.3 * grade + 0.01 * age - 0.5 * ln(income) + ln(u / (1 - u)) > -3)::TINYINT AS y,
    grade, region, age, income
FROM (
    SELECT floor(7 * random())::TINYINT AS grade, 'region ' || floor(12 * random())::INT AS region,
        floor(18 + 60 * random())::TINYINT AS age, exp(9 + 1.5 * (random() + random())) AS income,
        0.5 + 0.999999 * (random() - 0.5) AS u
    FROM range({rows})
)
"""


def _write_csv(path: Path, rows: int) -> None:
    """Twelve columns of decimals, one with gaps; five of whole numbers; and three of labels."""
    rng = np.random.default_rng(1)
    columns: dict[str, Any] = {f"x{j}": rng.normal(100, 30, rows).round(4) for j in range(12)}
    columns["x0"][rng.random(rows) < 0.05] = np.nan
    columns |= {f"n{j}": rng.integers(0, 10 ** (j + 1), rows) for j in range(5)}
    columns |= {f"g{j}": rng.choice(["north", "south", "east", "west"], rows) for j in range(3)}
    table = pa.table({name: pa.array(v, from_pandas=True) for name, v in columns.items()})
    csv.write_csv(table, path, csv.WriteOptions(quoting_style="none"))


def reading(n: int, repeats: int) -> Table:
    """`read_table`, which must find the layout, beside `read_csv`, which is told it."""
    found = []
    with TemporaryDirectory() as folder:
        clean, european = Path(folder, "clean.csv"), Path(folder, "european.csv")
        _write_csv(clean, 10 * n)
        european.write_bytes(clean.read_bytes().translate(bytes.maketrans(b",.", b";,")))
        cases = {
            "clean": (clean, "", ""),
            "European": (european, "", "sep=';', decimal=','"),
            "3 of its columns": (clean, "['x1', 'n0', 'g0']", "usecols=['x1', 'n0', 'g0']"),
        }
        sums = "result.select_dtypes('number').sum().tolist()"
        for name, (path, ours, theirs) in cases.items():
            runners = {
                package: partial(
                    in_new_process, f"from {package} import {read}",
                    f"{read}({str(path)!r}, {arguments})", sums,
                )
                for package, read, arguments in (
                    ("lundstats", "read_table", ours), ("pandas", "read_csv", theirs)
                )
            }  # fmt: skip
            own, peer = race(runners, min(repeats, 2)).values()
            check_close("The columns' sums", own.answer[1], peer.answer[1], rtol=1e-12)
            what = f"CSV of {10 * n:,} x 20, {name}"
            most = np.nan if ours else 1.5
            found += [
                measure_row(f"{what}: seconds", own.seconds),
                measure_row(f"{what}: time over pandas'", own.seconds / peer.seconds, most),
                measure_row(
                    f"{what}: peak memory over pandas'", own.answer[0] / peer.answer[0], most
                ),
            ]
    return found


def _command(*arguments: object) -> tuple[Timed, pd.DataFrame]:
    """A command's time and memory, and the table that it prints."""
    words = [*map(str, arguments), "--target", "y", "--format", "csv"]
    timed = in_new_process(
        "from click.testing import CliRunner; from lundstats.cli.main import main",
        f"CliRunner().invoke(main, {words!r}, catch_exceptions=False)",
        "result.stdout",
    )
    return timed, pd.read_csv(StringIO(timed.answer[1]))


def large(n: int, repeats: int) -> Table:
    """Screen and bin four predictors in parquet, one with all its values distinct. One run each."""
    import duckdb

    rows = 1000 * n
    with TemporaryDirectory() as folder, duckdb.connect() as database:
        path = str(Path(folder, "loans.parquet"))
        database.execute("SET enable_progress_bar = false")
        database.sql(_LOANS.format(rows=rows)).to_parquet(path)
        screening, screen = _command("screen", path, "--lazy")
        binning, bins = _command("bin", path, "--lazy", "--bins", 5)
        check_close("The screens' cases", screen["nobs"], rows)
        incomes = bins[bins["predictor"] == "income"]
        cuts = incomes["label"].str.extract(r", (.*)\]")[0].dropna()
        below = ", ".join(f"count_if(income <= {cut})" for cut in cuts)
        recounted = database.read_parquet(path).aggregate(below).fetchall()[0]
        check_close("The bins' counts", incomes["count"].cumsum()[:-1], recounted)
    return [
        measure_row(f"{name} 4 predictors of {rows:,} rows: {unit}", value, most)
        for name, timed in (("Screen", screening), ("Bin", binning))
        for unit, value, most in (
            ("seconds", timed.seconds, np.nan),
            ("peak MB", timed.answer[0], 1000),
        )
    ]


def start(n: int, repeats: int) -> Table:
    """Whole commands on 72 rows, beside the import that any statsmodels model needs."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "a.csv")
        load("backache").sample(72, random_state=1).to_csv(path, index=False)
        data = [str(path), "--target", "severity", "--predictors", "age"]
        commands = {
            "lundstats --help": ["-m", "lundstats", "--help"],
            "lundstats screen, 72 rows": ["-m", "lundstats", "screen", *data],
            "lundstats fit, 72 rows": ["-m", "lundstats", "fit", *data],
            "Importing statsmodels' base model": ["-c", "import statsmodels.base.model"],
        }
        run = partial(subprocess.run, check=True, capture_output=True)
        runners = {name: partial(run, [sys.executable, *words]) for name, words in commands.items()}
        timed = race(runners, min(repeats, 3))
    return [measure_row(f"{name}: seconds", run.seconds) for name, run in timed.items()]
