"""R's results: read from the stored file, or made afresh."""

import json
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import lundstats as ls
from lundstats._storage import write_atomic
from validation.peers.cases import cases

_STORED = Path(__file__).with_name("r_results.json")


def stored_results() -> dict[str, Any]:
    return json.loads(_STORED.read_text("utf-8"))


def store(results: dict[str, Any]) -> None:
    """A line for each fit, so that a change is easy to find."""
    lines = (
        f"{json.dumps(name)}: {{\n"
        + ",\n".join(f" {json.dumps(p)}: {json.dumps(f)}" for p, f in fits.items())
        + "}"
        for name, fits in results["cases"].items()
    )
    versions, body = json.dumps(results["versions"]), ",\n".join(lines)
    write_atomic(_STORED, f'{{"versions": {versions},\n"cases": {{\n{body}}}}}\n')


def live_results() -> dict[str, Any]:
    """Run reference.R on every case."""
    if not shutil.which("Rscript"):
        raise ls.InputError("R is not installed. The docs page on validation lists what is needed.")
    with tempfile.TemporaryDirectory() as name:
        folder, plans = Path(name), {}
        for number, case in enumerate(cases()):
            case.data.to_csv(folder / f"{number}.csv", index=False)
            plans[case.name] = {
                "file": f"{number}.csv",
                "terms": case.terms,
                "unequal": case.unequal,
            }
        (folder / "cases.json").write_text(json.dumps(plans))
        if subprocess.run(["Rscript", Path(__file__).with_name("reference.R"), folder]).returncode:
            raise ls.InputError("R stopped with the error above.")
        return json.loads((folder / "results.json").read_text("utf-8"))
