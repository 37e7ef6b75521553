"""The space-time permutation model. The case file has: location, count, date, and any covariates."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from syndroscan.lib.core import Floats, InputError, counted
from syndroscan.lib.engine.models.permutation import Permutation
from syndroscan.lib.satscan.figures import EXPECTED, OBSERVED, RATIO, Layout
from syndroscan.lib.satscan.models.interface import SatscanModel
from syndroscan.lib.satscan.rows import CaseFile, CaseRows, Source, Strata, cross_table

_MOST_STRATUM_CELLS = 4_000_000


@dataclass(frozen=True, eq=False)
class PermutationData(SatscanModel):
    """Cases alone. They are permuted within each combination of covariates."""

    name = "permutation"
    title = "Space-Time Permutation"
    is_likelihood_ratio = False
    risks_in_best_window = True
    analyses = gumbel_analyses = iterative_analyses = (3, 4)
    lacks = ("IncludePurelyTemporal", "IncludePurelySpatial")

    covariates: int

    @classmethod
    def read(cls, source: Source) -> Self:
        file, strata = source.read(), Strata()
        cases = file.with_covariates(strata)
        if source.settings.by_weekday:
            cases = cases._replace(stratum=np.unique(cases.stratum * 7 + cases.day % 7, return_inverse=True)[1])
        _check_strata(source, file, cases)
        return cls(source, cases, len(next(iter(strata))))

    def probability_model(self) -> Permutation:
        cases, settings, (intervals, sites) = self.cases, self.source.settings, self.source.shape
        strata = int(cases.stratum.max(initial=0)) + 1
        by_interval = cross_table(cases.stratum, cases.interval, cases.size, (strata, intervals))
        by_site = cross_table(cases.stratum, cases.site, cases.size, (strata, sites))
        return Permutation(by_interval, by_site, settings.restrictions)

    @cached_property
    def expected(self) -> Floats:
        return self.probability_model().expected()

    @property
    def layout(self) -> Layout:
        return Layout(*[(OBSERVED, EXPECTED, RATIO)] * len(Layout._fields))


def _check_strata(source: Source, file: CaseFile, cases: CaseRows) -> None:
    """Warn of or refuse too many strata: a column of ids after the date is a covariate, leaving nothing to permute."""
    strata, total = int(cases.stratum.max()) + 1, counted(int(cases.size.sum()), "case")
    text = (
        f"{file.records.path}: columns after the date are covariates, splitting {total} into {strata:,} groups. "
        f"Cases are permuted only within a group. CaseFile{source.ending}-SourceFieldMap drops columns."
    )
    if strata * max(source.shape) > _MOST_STRATUM_CELLS:
        raise InputError(text)
    if strata > max(7, len(cases.size) / 2):
        source.params.warnings.append(text)
