"""A formula's code, made to mean the same for new rows as for the training rows.

The code is cut into operations that give a value for each row. Whatever else it computes from the
rows, such as a mean or a quantile, is kept from training.
"""

import pickle
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from lundstats.coding.coders import known_codes
from lundstats.data.columns import floats, plain
from lundstats.data.frames import column
from lundstats.errors import InputError
from lundstats.formulas.operands import ColumnType, Values, View, spread_out
from lundstats.formulas.operations import Dependence, Operation, fingerprint
from lundstats.formulas.restricted_splines import Knots
from lundstats.formulas.syntax import TermCode, not_computable


@dataclass
class LearnedExpression:
    """A term as a list of operations, which can be run on new rows.

    Attributes
    ----------
    source : TermCode
        The term as it was read.
    constants : dict
        The caller's values that it names, and what it learned from the training rows.
    types : dict
        The type that each column had in training.
    operations : dict
        The operations in order, each under the name of its result.
    templates : dict
        Each result without its rows, for its type and its categories.
    result : str
        The name of the term's value: that of an operation's result, or of a column.
    bound_to_rows : dict
        The operations that look at other rows, each with the fingerprint of its training rows.
    """

    source: TermCode
    constants: dict[str, Any]
    types: dict[str, ColumnType] = field(default_factory=dict)
    operations: dict[str, Operation] = field(default_factory=dict)
    templates: dict[str, Values] = field(default_factory=dict)
    result: str = ""
    bound_to_rows: dict[str, bytes] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        import cloudpickle

        # Modules, lambdas and local functions are beyond pickle.
        return {"pickled": cloudpickle.dumps(vars(self))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(pickle.loads(state["pickled"]))

    @property
    def bare_column(self) -> Hashable | None:
        """The column that this is, if nothing is computed."""
        return self.source.columns.get(self.result)

    @property
    def knots(self) -> Knots | None:
        """The knots of the restricted cubic spline that the term calls, if it calls one."""
        states = (value for value in self.constants.values() if isinstance(value, dict))
        found = (state.get("knots") for state in states)
        return next((knots for knots in found if isinstance(knots, Knots)), None)

    def operands(
        self, names: Collection[str], view: View, frame: pd.DataFrame, results: Mapping[str, Values]
    ) -> dict[str, Values]:
        """The columns and earlier `results` of those `names`, in a `view`."""
        operands = {}
        for name in names:
            if name not in results:
                values = self.types[name].view(column(frame, self.source.columns[name]), view)
            elif view is View.CODED and _needs_cast_to_float(results[name]):
                values = pd.Series(floats(results[name]))
            else:
                values = results[name]
            operands[name] = values
        return operands

    def values(self, frame: pd.DataFrame, *, checked: bool = True) -> Values:
        """The value for each new row. If `checked`, it is refused if it depends on other rows."""
        if not self.operations:
            return column(frame, self.bare_column)
        results: dict[str, Values] = {}
        for name, operation in self.operations.items():
            operands = self.operands(operation.containers, operation.view, frame, results)
            results[name] = self._run(name, operands, checked)
        return results[self.result]

    def _run(self, name: str, operands: dict[str, Values], checked: bool) -> Values:
        """The result of the operation of that `name`."""
        operation = self.operations[name]
        is_bound = name in self.bound_to_rows
        if is_bound and self.bound_to_rows[name] != fingerprint(operands):
            raise self._depends_on_rows()
        complete = operation.complete_rows(operands)
        if not complete.any():
            return spread_out(self.templates[name], complete)

        try:
            _, values = operation.run(operands, self.constants)
        except Exception as error:
            raise not_computable(self.source.text, error) from error
        if values is None:
            raise self._depends_on_rows()
        if checked and not is_bound:
            # New rows may show what training did not, such as a gap filled with their own mean.
            dependence = operation.dependence(operands, self.constants, values)
            if dependence is not Dependence.NONE:
                raise self._depends_on_rows()
        return self._with_categories(values, self.templates[name].dtypes)

    def _with_categories(self, values: Values, dtype: Any) -> Values:
        """Categories are numbered as in training, whichever of them the new rows have."""
        if not isinstance(dtype, pd.CategoricalDtype):
            return values
        codes = known_codes(values.rename(self.source.text), list(map(plain, dtype.categories)))
        return pd.Series(pd.Categorical.from_codes(codes, dtype=dtype))

    def _depends_on_rows(self) -> InputError:
        return InputError(
            f"The term {self.source.text!r} gives a row a value that depends on the other rows, "
            "so it would mean something else for new or changed rows. Compute it as a column "
            "before the fit, or write it with fixed numbers, such as pd.cut(x, [0, 5, 10])."
        )


def _needs_cast_to_float(values: Values) -> bool:
    """Whether this is one column of booleans, integers, durations or dates."""
    return isinstance(values, pd.Series) and values.dtype.kind in "biumM"
