"""The candidates that a model's terms were chosen from, kept for tests that repeat the search."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lundstats.coding.coders import Coder
from lundstats.coding.terms import CodedTerm, TermCoder, coded_terms
from lundstats.data.model_data import ModelData
from lundstats.data.sample import Sample, as_sampling_weights
from lundstats.engine.families import Family
from lundstats.inference.record import FitRecord
from lundstats.inference.searched.null_model import NullModel
from lundstats.inference.searched.search import NoSearch, Repeated, Search
from lundstats.inference.searched.table import Candidate, SlopeChoice
from lundstats.inference.structure import Structure, Training


@dataclass(frozen=True)
class CandidatePool:
    """The `candidates`, and a `sample` with their raw columns in the model's rows."""

    sample: Sample
    candidates: Mapping[Hashable, Candidate]

    def scoring_sample(self, record: FitRecord) -> Sample:
        """The columns that a scoring model describes. MFP's model reads transformed ones."""
        if set(record.structure.coding.variables) <= set(self.sample.predictors):
            return self.sample
        return self.sample.with_predictors(record.training.data.used)


@dataclass(frozen=True)
class FixedColumns:
    """A term that no search chose. Its `coder` reads one raw column, or the several of a group."""

    coder: TermCoder

    def repeat(
        self, sample: Sample, name: Hashable, null: NullModel, draws: int, rng: np.random.Generator
    ) -> Repeated:
        members = list(self.coder.variables)
        columns = self.coder.encode(sample.frame(members))
        return NoSearch(lambda _: columns).repeat(sample, members[0], null, draws, rng)

    def charge(self, sample: Sample, name: Hashable, family: Family) -> None:
        return None


def search_of(coder: Coder, members: Sequence[Hashable]) -> Search:
    """How the term of some of a coder's raw columns was chosen."""
    coded = coded_terms(coder)
    if members[0] in coded and coded[members[0]].search is not None:
        search: Search = coded[members[0]].search
        return search
    return FixedColumns(TermCoder(coder.variables, coded).only(members))


def passed_over_candidates(
    terms: Mapping[Hashable, CodedTerm], slopes: SlopeChoice
) -> dict[Hashable, Candidate]:
    """Predictors that a search dropped. They had their chance, so adjusted p-values count them."""
    return {name: Candidate(term.search, slopes) for name, term in terms.items() if term.search}


def own_candidates(structure: Structure) -> dict[Hashable, Candidate]:
    """A model's own terms, each with the slopes that it has."""
    coder = structure.coding.coder
    members: dict[Hashable, list[Hashable]] = {}
    for name in coder.variables:
        members.setdefault(structure.group_of.get(str(name), name), []).append(name)
    candidates = {}
    for name, own in members.items():
        columns = structure.tested_terms[str(name)]
        slopes = SlopeChoice.UNEQUAL if structure.unequal[columns].any() else SlopeChoice.EQUAL
        candidates[name] = Candidate(search_of(coder, own), slopes, columns)
    return candidates


def sample_of(training: Training, columns: pd.DataFrame) -> Sample:
    """A model's rows with these raw `columns`, and any sampling weights in effective cases."""
    return effective_sample(training.data).with_predictors(columns)


def effective_sample(data: ModelData) -> Sample:
    """A model's sample, with any sampling weights in effective cases."""
    sample = data.sample
    if data.survey is None or data.survey.weights is None:
        return sample
    return as_sampling_weights(replace(sample, weights=data.survey.weights[sample.usable]))
