"""Where a report came from, and the Python that repeats it."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

from lundstats.building.steps.steps import Steps
from lundstats.data.columns import plain
from lundstats.data.sample import Sample

# A call that is this long is written with one argument to a line.
_LINE_LENGTH = 80


@dataclass(frozen=True)
class Provenance:
    """The `arguments` of `report` as they were given, to show on the page.

    From the command there is also the `file`, any `holdout_file`, and the options for `reading`
    them.
    """

    arguments: Mapping[str, object]
    file: str | None = None
    reading: Mapping[str, object] = field(default_factory=dict)
    holdout_file: str | None = None

    @property
    def given(self) -> dict[str, str]:
        """The arguments that are not None, as Python."""
        given = {name: value for name, value in self.arguments.items() if value is not None}
        return {name: _literal(value) for name, value in given.items()}

    def code(self, sample: Sample, later: Sample | None = None) -> str:
        """Python that repeats the analysis. Every name in it is a quoted literal."""
        options = [f"{name}={value}" for name, value in self.given.items()]
        roles = [_literal(sample.target.name), f"predictors={_literal(sample.predictors)}"]
        loading = [self._loading("data", self.file, list(sample.data), "was analysed")]
        if later is not None:
            purpose = "the model was checked on"
            loading.append(self._loading("holdout", self.holdout_file, list(later.data), purpose))
            options.append("holdout=holdout")
        return "\n".join(
            [
                "import lundstats as ls\n",
                *loading,
                "report = " + _call("ls.report", ["data", *roles, *options]),
                "print(report.scorer)",
            ]
        )

    def _loading(
        self, variable: str, file: str | None, columns: list[Hashable], purpose: str
    ) -> str:
        """The line that gets one table."""
        if file is None:
            return f"# `{variable}` is the DataFrame that {purpose}."
        if file.startswith("dataset:"):
            name = repr(file.removeprefix("dataset:"))
            return f"{variable} = " + _call("ls.datasets.load", [name])
        reading = {"columns": columns, **self.reading}
        options = [f"{name}={_literal(value)}" for name, value in reading.items()]
        return f"{variable} = " + _call("ls.read_table", [repr(file), *options])


def _literal(value: object) -> str:
    """A value as Python source."""
    if isinstance(value, Steps):
        return f"ls.{value!r}"
    if isinstance(value, Mapping):
        entries = [f"{_literal(key)}: {_literal(item)}" for key, item in value.items()]
        return "{" + ", ".join(entries) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_literal, value)) + "]"
    if getattr(value, "ndim", 0) > 0:
        # Weights that were given as an array cannot be written out.
        return "..."
    return repr(plain(value))


def _call(function: str, arguments: list[str]) -> str:
    line = f"{function}({', '.join(arguments)})"
    if len(line) < _LINE_LENGTH:
        return line
    lines = [f"    {argument},\n" for argument in arguments]
    return f"{function}(\n{''.join(lines)})"
