"""Random terms with their data: each row's group, and the columns that its effects multiply."""

import ast
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.data.columns import MISSING, UNSEEN, levels_of, match_levels
from lundstats.data.frames import column
from lundstats.errors import InputError
from lundstats.formulas.formula import FormulaCoder, parse_terms, read_factors
from lundstats.formulas.random_terms import WrittenTerm
from lundstats.formulas.scope import Namespace
from lundstats.formulas.syntax import TermCode

INTERCEPT = "Intercept"


def grouping_columns(term: WrittenTerm, names: Namespace) -> list[list[Hashable]]:
    """The columns of each of a term's groupings: ``a/b`` has the two groupings a and a:b."""
    groupings = [
        [_group_column(source, term) for source in read_factors([product], names).values()]
        for product in parse_terms(term.groups, names)
    ]
    if not groupings or not all(groupings):
        raise InputError(f"The random term {term.text!r} needs a column of groups after its bar.")
    return groupings


def _group_column(source: TermCode, term: WrittenTerm) -> Hashable:
    match source.tree:
        case ast.Name(symbol) | ast.Call(ast.Name("C"), [ast.Name(symbol)], []):
            if symbol in source.columns:
                return source.columns[symbol]
    raise InputError(
        f"The groups of {term.text!r} must be columns, as in g, a:b or a/b. Compute "
        f"{source.text!r} as a column first."
    )


@dataclass(frozen=True)
class Grouping:
    """The groups that some `columns` form.

    `levels` lists each column's labels, and `cells` (groups, columns) has each group's positions
    in those lists.
    """

    columns: list[Hashable]
    levels: list[list[Any]]
    cells: Array

    @classmethod
    def learn(cls, frame: pd.DataFrame, columns: list[Hashable]) -> tuple["Grouping", Array]:
        """The groups of complete rows, and each row's number among them."""
        found = [levels_of(column(frame, name), len(frame), "") for name in columns]
        codes = np.column_stack([positions for positions, _ in found])
        groups = codes[:, 0]
        for positions in codes.T[1:]:
            groups = joint_groups(groups, positions)
        cells = np.empty((groups.max() + 1, len(columns)), int)
        cells[groups] = codes
        return cls(columns, [levels for _, levels in found], cells), groups

    @property
    def name(self) -> str:
        return ":".join(map(str, self.columns))

    @property
    def count(self) -> int:
        return len(self.cells)

    @property
    def labels(self) -> pd.Index:
        """The groups' labels, with a level of the index for each column."""
        if len(self.columns) == 1:
            return pd.Index(self.levels[0], name=self.columns[0])
        return pd.MultiIndex(self.levels, self.cells.T, names=self.columns)

    def match(self, frame: pd.DataFrame) -> Array:
        """Each new row's group number, or else MISSING or UNSEEN."""
        codes = [
            match_levels(column(frame, name), levels)
            for name, levels in zip(self.columns, self.levels, strict=True)
        ]
        known = pd.MultiIndex.from_arrays(list(self.cells.T))
        groups = known.get_indexer(pd.MultiIndex.from_arrays(codes))
        groups[groups < 0] = UNSEEN
        groups[np.any(np.equal(codes, MISSING), axis=0)] = MISSING
        return groups


def joint_groups(first: Array, second: Array) -> Array:
    """Numbers from 0 for the pairs of two group numbers that occur, in their sorted order."""
    pairs = first.astype(np.int64) * (second.max() + 1) + second
    return np.unique(pairs, return_inverse=True)[1]


def with_every_level(coder: FormulaCoder) -> FormulaCoder:
    """The coder for effects that have no intercept: its first category keeps all its levels."""
    products = list(coder.products)
    for position, product in enumerate(products):
        if list(product.reduced.values()) == [True]:
            products[position] = replace(product, reduced=dict.fromkeys(product.reduced, False))
            return replace(coder, products=products, comparisons=None)
    return coder


@dataclass(frozen=True)
class EffectCoding:
    """Effects that are correlated within each group of a `grouping`.

    They multiply the `chosen` ones of these columns: a constant, and then those of `slopes`.
    """

    grouping: Grouping
    slopes: FormulaCoder
    chosen: list[int]

    @property
    def names(self) -> list[str]:
        every_name = [INTERCEPT, *self.slopes.names]
        return [every_name[position] for position in self.chosen]

    @property
    def has_intercept(self) -> bool:
        return 0 in self.chosen

    @property
    def terms(self) -> dict[str, list[int]]:
        """The positions in `names` of each slope's term."""
        terms = {
            term: [self.chosen.index(1 + slope) for slope in slopes if 1 + slope in self.chosen]
            for term, slopes in self.slopes.terms.items()
        }
        return {term: positions for term, positions in terms.items() if positions}

    @property
    def text(self) -> str:
        """The term as lme4 would write it, such as ``(0 + x | g)``."""
        first = "1" if self.has_intercept else "0"
        slopes = []
        for term, positions in self.terms.items():
            is_whole = len(positions) == len(self.slopes.terms[term])
            slopes += [term] if is_whole else [self.names[position] for position in positions]
        return f"({' + '.join([first, *slopes])} | {self.grouping.name})"

    def columns(self, slopes: Array) -> Array:
        """(effects, rows), from the columns that the coder of the `slopes` gave."""
        return np.vstack([np.ones(slopes.shape[1]), slopes])[self.chosen]


@dataclass(frozen=True)
class RandomCoding:
    """A model's random terms, as one coder of all the columns that their effects multiply."""

    effects: Sequence[EffectCoding]

    @property
    def names(self) -> list[str]:
        return [name for term in self.effects for name in term.names]

    @property
    def variables(self) -> dict[Hashable, list[Any] | None]:
        """The data columns that the slopes read, with their levels if they are categorical."""
        variables: dict[Hashable, list[Any] | None] = {}
        for term in self.effects:
            variables |= term.slopes.variables
        return variables

    @property
    def groupings(self) -> dict[str, Grouping]:
        return {term.grouping.name: term.grouping for term in self.effects}

    @property
    def terms_by_grouping(self) -> dict[str, list[int]]:
        """The positions in `effects` of each grouping's terms."""
        terms: dict[str, list[int]] = {}
        for position, term in enumerate(self.effects):
            terms.setdefault(term.grouping.name, []).append(position)
        return terms

    @property
    def group_columns(self) -> list[Hashable]:
        return list(dict.fromkeys(name for term in self.effects for name in term.grouping.columns))

    def encode(self, data: pd.DataFrame, known: Mapping[str, Array] | None = None) -> Array:
        """(effects of all terms, rows). Factors whose values are `known` are not computed."""
        return np.vstack([term.columns(term.slopes.encode(data, known)) for term in self.effects])

    def split(self, z: Array) -> list[Array]:
        """Each term's part of what `encode` gave."""
        return np.split(z, np.cumsum([len(term.chosen) for term in self.effects])[:-1])
