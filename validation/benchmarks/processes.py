"""Measures taken in a new process, so that the peak memory is their own."""

import json
import subprocess
import sys
from typing import Any

import numpy as np

from validation.benchmarks.timing import Timed

# Linux's getrusage would also count the memory of the process that started this one.
_PROGRAM = """
import json, pathlib, re, resource, time
{imports}
start = time.perf_counter()
result = {work}
seconds = time.perf_counter() - start
if (status := pathlib.Path("/proc/self/status")).exists():
    peak = 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1])
else:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([seconds, peak / 1e6, {answer}]))
"""


def in_new_process(imports: str, work: str, answer: str) -> Timed:
    """The time of the expression `work`, with the process's peak megabytes and the `answer`."""
    program = _PROGRAM.format(imports=imports, work=work, answer=answer)
    done = subprocess.run([sys.executable, "-c", program], check=True, capture_output=True)
    seconds, *rest = json.loads(done.stdout)
    return Timed(seconds, rest)


def measure_row(measure: str, value: float, at_most: float = np.nan) -> dict[str, Any]:
    """A row of a table of measures, with the most that it should be."""
    return {"measure": measure, "value": value, "at_most": at_most}
