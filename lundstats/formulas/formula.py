"""Formulas as model columns. formulaic parses them, and says which columns keep the full rank."""

import itertools
import math
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from formulaic import Formula, SimpleFormula, model_matrix
from formulaic.errors import FormulaicError
from formulaic.parser.algos import tokenize
from formulaic.parser.types import Factor as ParsedFactor
from formulaic.parser.types import Term, Token

from lundstats._types import Array
from lundstats.coding.coders import Comparisons, check_size
from lundstats.data.columns import is_numeric, levels_of
from lundstats.errors import InputError
from lundstats.formulas.factors import Factor
from lundstats.formulas.random_terms import refuse_random_terms
from lundstats.formulas.scope import Namespace
from lundstats.formulas.syntax import TermCode, without_backticks

# formulaic's kinds of factor, beside Python code: a number, and a column's name.
_LITERAL = ParsedFactor.EvalMethod.LITERAL
_LOOKUP = ParsedFactor.EvalMethod.LOOKUP
# formulaic takes longer than a small fit, so its answers for this many formulas are kept. They
# depend on text alone: names are looked up, and code is run, afresh for each model.
_REMEMBERED = 128
# A term as each factor's text, and whether that is a number. A Term would take a:b for b:a.
_TermKey: TypeAlias = tuple[tuple[str, bool], ...]


@lru_cache(_REMEMBERED)
def _parse(text: str, available: tuple[str, ...]) -> tuple[tuple[Term, ...], tuple[Term, ...]]:
    """The terms on the left, and those on the right without the constant.

    A dot in the formula stands for the `available` columns.
    """
    refuse_random_terms(text)
    code = text
    quoted: dict[str, str] = {}
    try:
        # Within code, formulaic would put the backticks of `x` around every other x as well.
        for token in tokenize(text):
            if token.kind is Token.Kind.PYTHON and "`" in token.token:
                code = code.replace(token.token, without_backticks(token.token, quoted))
        parsed = Formula(code, _context={"__formulaic_variables_available__": list(available)})
    except (FormulaicError, SyntaxError) as error:
        # formulaic goes on to repeat the formula in terminal colours.
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"The formula {text!r} cannot be read: {cause} Put a name with spaces or symbols in "
            "backticks."
        ) from error

    def as_written(factor: ParsedFactor) -> ParsedFactor:
        written = factor.expr
        for symbol, name in quoted.items():
            written = written.replace(symbol, f"`{name}`")
        return ParsedFactor(written, eval_method=factor.eval_method)

    def terms(side: Any) -> tuple[Term, ...]:
        if not isinstance(side, SimpleFormula):
            raise InputError(f"The formula {text!r} has several parts. Join its terms with +.")
        return tuple(Term(map(as_written, term.factors)) for term in side if str(term) != "1")

    if not hasattr(parsed, "lhs"):
        return (), terms(parsed)
    return terms(parsed.lhs), terms(parsed.rhs)


def parse_formula(
    text: str, names: Namespace, others: Collection[Hashable]
) -> tuple[TermCode, list[Term]]:
    """The target and the terms. A dot stands for the columns not in the target or in `others`."""
    if not isinstance(text, str):
        raise InputError(f"The formula must be text such as 'y ~ x', not a {type(text).__name__}.")
    left, right = _parse(text, tuple(names.columns))
    if len(left) != 1 or len(left[0].factors) != 1:
        raise InputError(f"The formula {text!r} needs one target on the left: 'y ~ x'.")
    (target,) = read_factors(left, names).values()
    if "." in text:
        taken = {*others, *target.columns.values()}
        remaining = tuple(key for key, name in names.columns.items() if name not in taken)
        _, right = _parse(text, remaining)
    return target, list(right)


def parse_terms(text: str, names: Namespace) -> list[Term]:
    """The terms of a right side such as ``"g + np.log(x)"``, or a column of that very name."""
    if text in names.columns:
        return [Term([ParsedFactor(text, eval_method=_LOOKUP)])]
    left, right = _parse(text.strip().removeprefix("~"), ())
    if left:
        raise InputError(f"{text!r} must list terms only, without a left side.")
    return list(right)


def read_factors(terms: Iterable[Term], names: Namespace) -> dict[str, TermCode]:
    """The code of each factor of some terms."""
    sources = {}
    for text, factor in _distinct_factors(terms).items():
        sources[text] = names.read(text, is_name=factor.eval_method is _LOOKUP)
    return sources


def _distinct_factors(terms: Iterable[Term]) -> dict[str, ParsedFactor]:
    """The factors of some terms by their text, without the numbers."""
    factors = itertools.chain.from_iterable(term.factors for term in terms)
    return {factor.expr: factor for factor in factors if factor.eval_method is not _LITERAL}


@dataclass(frozen=True)
class Product:
    """Some columns of a `term`: the products of its factors' columns, times a `multiplier`.

    `reduced` says of each factor whether its reduced coding is used. An interaction that lacks its
    main effects may need several products to reach its full rank.
    """

    term: str
    reduced: dict[str, bool]
    multiplier: float


def _term_key(term: Term) -> _TermKey:
    return tuple((factor.expr, factor.eval_method is _LITERAL) for factor in term.factors)


@lru_cache(_REMEMBERED)
def _products(terms: tuple[_TermKey, ...], reducible: frozenset[str]) -> tuple[Product, ...]:
    """formulaic's choice of codings, which it makes for two rows of stand-ins for the factors.

    The `reducible` factors are those that have a reduced coding.
    """
    categorical = pd.Categorical(["a", "b"])
    numeric = np.zeros(2)
    names = [text for term in terms for text, is_number in term if not is_number]
    stand_ins = {name: categorical if name in reducible else numeric for name in names}

    def of_stand_ins(term: _TermKey) -> Term:
        return Term(
            ParsedFactor(text, eval_method=_LITERAL if is_number else _LOOKUP)
            for text, is_number in term
        )

    formula = Formula(["1", *map(of_stand_ins, terms)])
    frame = pd.DataFrame(stand_ins, pd.RangeIndex(2))
    matrix = model_matrix(formula, frame, context={}, output="numpy")
    products = []
    for part in matrix.model_spec.structure:
        for product in part.scoped_terms:
            reduced = {coded.factor.expr: coded.reduced for coded in product.factors}
            if reduced:  # The constant has no factors.
                products.append(Product(str(part.term), reduced, product.scale))
    return tuple(products)


def _interaction(first: Array, second: Array) -> Array:
    """The product of each column of one factor with each of another. The first changes fastest."""
    products = second[:, np.newaxis] * first
    return products.reshape(len(first) * len(second), first.shape[1])


def _variables(
    factors: dict[str, Factor], columns: Mapping[Hashable, pd.Series]
) -> dict[Hashable, list[Any] | None]:
    """The data columns that the factors read, with their levels if they are categorical."""
    read = {name for factor in factors.values() for name in factor.variables}
    categorical = {f.expression.bare_column for f in factors.values() if f.levels is not None}
    variables: dict[Hashable, list[Any] | None] = {}
    for name, values in columns.items():
        if name not in read:
            continue
        if name in categorical or not is_numeric(values):
            _, variables[name] = levels_of(values, len(values), "")
        else:
            variables[name] = None
    return variables


@dataclass(frozen=True)
class FormulaCoder:
    """The right side of a formula. It always has intercepts, so `0 +` changes nothing.

    Attributes
    ----------
    factors : dict
        Each factor, by its text.
    products : list of Product
        The model columns, in order.
    variables : dict
        The data columns that are read, with their levels if they are categorical.
    comparisons : Comparisons or None
        How the columns are made of dummies, if they have other contrasts.
    """

    factors: dict[str, Factor]
    products: list[Product]
    variables: dict[Hashable, list[Any] | None]
    comparisons: Comparisons | None = None

    @classmethod
    def learn(
        cls, terms: list[Term], factors: dict[str, Factor], columns: Mapping[Hashable, pd.Series]
    ) -> "FormulaCoder":
        """The coder of terms whose `factors` were learned from these data `columns`."""
        variables = _variables(factors, columns)
        reducible = frozenset(name for name, factor in factors.items() if factor.reduced)
        products = _products(tuple(map(_term_key, terms)), reducible)
        coder = cls(factors, list(products), variables)
        check_size(sum(map(coder._column_count, coder.products)))
        return coder

    def _names_by_factor(self, product: Product) -> list[list[str]]:
        return [
            self.factors[name].coding(reduced=reduced).names
            for name, reduced in product.reduced.items()
        ]

    def _column_count(self, product: Product) -> int:
        return math.prod(len(names) for names in self._names_by_factor(product))

    @cached_property
    def _labels(self) -> list[tuple[str, str]]:
        """Each column's term and name. The first factor changes fastest, as in R."""
        labels = []
        for product in self.products:
            for parts in itertools.product(*reversed(self._names_by_factor(product))):
                labels.append((product.term, ":".join(reversed(parts))))
        return labels

    @cached_property
    def names(self) -> list[str]:
        """The names of the model columns."""
        return [name for _, name in self._labels]

    @cached_property
    def terms(self) -> dict[str, list[int]]:
        """The positions of each term's columns."""
        terms: dict[str, list[int]] = {}
        for position, (term, _) in enumerate(self._labels):
            terms.setdefault(term, []).append(position)
        return terms

    def term_levels(self, term: str) -> tuple[list[Any], Array] | None:
        """The levels of a categorical main effect, and a row of its columns for each."""
        products = [product for product in self.products if product.term == term]
        if len(products) != 1 or len(products[0].reduced) != 1:
            return None
        [(name, reduced)] = products[0].reduced.items()
        factor = self.factors[name]
        if factor.levels is None:
            return None
        each_level = np.arange(len(factor.levels))[np.newaxis]
        return factor.levels, factor.columns(each_level, reduced=reduced).T

    def combine(self, values: Mapping[str, Array], count: int) -> Array:
        """The model columns of `count` rows, from each factor's numbers or level numbers."""
        x = np.empty((len(self.names), count))
        start = 0
        for product in self.products:
            factor_columns = (
                self.factors[name].columns(values[name], reduced=reduced)
                for name, reduced in product.reduced.items()
            )
            block = reduce(_interaction, factor_columns)
            np.multiply(block, product.multiplier, out=x[start : start + len(block)])
            start += len(block)
        for factor_values in values.values():
            x[:, np.isnan(factor_values).any(axis=0)] = np.nan
        return x

    def encode(self, data: pd.DataFrame, known: Mapping[str, Array] | None = None) -> Array:
        """The model columns of new rows. Factors whose values are `known` are not computed."""
        known = known or {}
        values = {
            name: known[name] if name in known else factor.values(data)
            for name, factor in self.factors.items()
        }
        return self.combine(values, len(data))

    def with_comparisons(self, values: Mapping[str, Array], x: Array) -> "FormulaCoder":
        """This coder, knowing how its training columns `x` are made of dummies."""
        as_dummies = {name: factor.with_dummies() for name, factor in self.factors.items()}
        if all(as_dummies[name] is factor for name, factor in self.factors.items()):
            return self
        dummy_coder = replace(self, factors=as_dummies)
        dummies = dummy_coder.combine(values, x.shape[1])
        comparisons = Comparisons.between(dummy_coder.names, dummies, self.names, x)
        return replace(self, comparisons=comparisons)
