"""Gini clusters: their settings, and their lines in the main file."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from syndroscan.lib.engine.interfaces import Candidate
from syndroscan.lib.engine.problem import Solution
from syndroscan.lib.engine.reporting.gini import Gini, GiniSolution, LorenzStep
from syndroscan.lib.engine.reporting.hierarchical import Hierarchical, Overlap
from syndroscan.lib.satscan.figures import Line, format_number
from syndroscan.lib.satscan.models.interface import Window
from syndroscan.lib.satscan.parameters import Parameters
from syndroscan.lib.satscan.problem import MOST_CLUSTERS, SetupWithData
from syndroscan.lib.satscan.settings import SatscanSettings

_USUAL_MAXIMA = (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50)  # percent


def read_gini(study: SetupWithData) -> Gini | None:
    """Return the rule for Gini clusters, if the set-up reports them."""
    params, settings, data, problem = study.params, study.settings, study.data, study.problem
    if not settings.gini:
        return None

    def step_of(found: Candidate) -> LorenzStep:
        window = Window(sites=found.areas)
        sums = map(sum, zip(*(each.lorenz_sums(window) for each in data.around(found).sets), strict=True))
        expected, all_expected, observed, all_observed = sums
        return LorenzStep(expected / all_expected if all_expected else 0, observed / all_observed)

    assert isinstance(problem.reporting, Hierarchical)
    return Gini(
        limits=_limits(params, settings),
        sizes=data.at_risk,
        step_of=step_of,
        no_overlap=replace(problem.reporting, overlap=Overlap.SHARED_AREA, most=MOST_CLUSTERS),
        cutoff=_cutoff(params) if settings.has_p_values else None,
        every_limit=bool(params.integer("GiniIndexClusterReportingType", 0, most=1)),
        with_others=settings.overlap_rule is not None,
        narrowing=data.total / float(data.at_risk.sum()) if settings.model.gini_by_people else 1,
    )


def _cutoff(params: Parameters) -> float:
    return params.number("GiniIndexClustersPValueCutOff", 0.05, most=1)


def _limits(params: Parameters, settings: SatscanSettings) -> list[float]:
    """Return the SpatialMaxima that are within the set-up's own limit on reported size, or else that limit."""
    most = min(settings.limits.share or 1, settings.reported_limits.share or 1)
    limits = [each / 100 for each in sorted(params.numbers("SpatialMaxima", _USUAL_MAXIMA)) if each / 100 <= most]
    if limits and limits[-1] < most:
        params.warnings.append(
            f"As in SaTScan, with ReportGiniClusters=y no reported cluster has over {100 * limits[-1]:g}% of the "
            f"population at risk, the largest of the SpatialMaxima that applies. Add {100 * most:g} to see larger ones."
        )
    return limits or [most]


def overlap_line(found: Candidate, reported: Sequence[Candidate]) -> Line:
    """List the numbers of the other reported clusters that share a location with this one."""
    areas = set(found.areas.tolist())
    sharing = (k for k, other in enumerate(reported, 1) if other is not found and not areas.isdisjoint(other.areas))
    return "Overlap with clusters", ", ".join(map(str, sharing)) or "No Overlap"


def coefficient_lines(params: Parameters, settings: SatscanSettings, solution: Solution) -> Iterator[str]:
    """Yield the table of Gini coefficients, if it is asked for."""
    if not isinstance(solution, GiniSolution) or not params.flag("ReportGiniIndexCoefficents"):
        return
    for limit, coefficient in solution.coefficients:
        yield f"{f'{100 * limit:g} percent':.<22}: {format_number(coefficient, 4)}"
    if solution.best_limit is not None:
        yield f"Optimal Gini coefficient found at {100 * solution.best_limit:g}% maxima."
    if settings.has_p_values:
        yield f"Coefficients based on clusters with p<{format_number(_cutoff(params))}."
