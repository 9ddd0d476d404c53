"""The entries of entries.py, and of every file named like mixed_entries.py."""

from importlib import import_module
from pathlib import Path

ENTRIES = {}
EXEMPT = {}
for path in sorted(Path(__file__).parent.glob("*entries.py")):
    module = import_module(f"tests.invariance.{path.stem}")
    assert not ENTRIES.keys() & module.ENTRIES.keys()
    ENTRIES |= module.ENTRIES
    EXEMPT |= getattr(module, "EXEMPT", {})
