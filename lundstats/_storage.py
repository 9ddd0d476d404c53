"""Atomic writes and versioned JSON."""

import json
import os
import uuid
from pathlib import Path
from typing import Any

from lundstats.errors import InputError


def write_atomic(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write a file whole or not at all."""
    final = Path(path)
    partial = final.with_name(f".{final.name}.{uuid.uuid4().hex}.part")
    try:
        with partial.open("wb") as stream:
            stream.write(content.encode() if isinstance(content, str) else content)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(final)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(final)) from error
    finally:
        partial.unlink(missing_ok=True)


def dump_versioned(kind: str, version: int, content: dict[str, Any]) -> str:
    """JSON that says what it holds, and in which version of that format."""
    document = {"format": f"lundstats.{kind}", "format_version": version, **content}
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def load_versioned(text: str, kind: str, newest: int) -> dict[str, Any]:
    """Read what `dump_versioned` wrote, refusing other kinds and later versions."""
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"This is not the JSON of a saved {kind} ({error}). Pass the file's text, unchanged."
        ) from error
    if not isinstance(document, dict) or document.get("format") != f"lundstats.{kind}":
        raise InputError(f"This JSON is not a saved {kind}: its 'format' is not lundstats.{kind}.")
    version = document.get("format_version")
    if version not in range(1, newest + 1):
        raise InputError(
            f"This {kind} has format version {version!r}, and this release reads up to version "
            f"{newest}. Upgrade lundstats to open it."
        )
    return document
