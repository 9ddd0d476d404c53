"""Hand long arrays to this machine's worker processes through temporary files.

A pipe takes about four times as long as a file, and is sent an array again with every task.
joblib's own `max_nbytes` also uses files, but often sleeps for 0.1 s when it removes them.
"""

import io
import weakref
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from lundstats._types import Array

# A pipe holds this many bytes, and so takes a shorter array without waiting.
_PIPE_BYTES = 65_536


class ArrayFiles:
    """Pickles objects with their long arrays in a `folder`, which must outlast the unpickling."""

    def __init__(self, folder: str) -> None:
        self._folder = Path(folder)
        self._count = 0
        # By the array's id. A later array may get the same id, which the reference tells apart.
        self._saved: dict[int, tuple[weakref.ref[Array], Path]] = {}

    def parcel(self, contents: Any) -> bytes:
        """What `pickle.loads` turns into the `contents`."""
        stream = io.BytesIO()
        _ParcelPickler(stream, self).dump(contents)
        return stream.getvalue()

    def path_of(self, array: Array) -> Path:
        """The array's file, which is written the first time."""
        if id(array) in self._saved:
            reference, path = self._saved[id(array)]
            if reference() is array:
                return path
        self._count += 1
        path = self._folder / f"{self._count}.npy"
        np.save(path, array)
        self._saved[id(array)] = (weakref.ref(array), path)
        return path


class _ParcelPickler(cloudpickle.Pickler):
    def __init__(self, stream: io.BytesIO, files: ArrayFiles) -> None:
        super().__init__(stream)
        self._files = files

    def reducer_override(self, value: Any) -> Any:
        if type(value) is np.ndarray and value.nbytes > _PIPE_BYTES and not value.dtype.hasobject:
            try:
                return np.load, (str(self._files.path_of(value)),)
            except OSError:
                pass  # The disk is full, so the array goes in the parcel itself.
        return super().reducer_override(value)
