"""Small SaTScan set-ups: a writer, and two generators that mix the supported settings."""

import datetime as dt
import math
import random
from pathlib import Path

import numpy as np

from syndroscan.lib.satscan import keys

ALL_TABLES = {stem + form: "y" for stem in keys.TABLES.values() for form in ("ASCII", "DBase")}
FILES = {"cas": "CaseFile", "ctl": "ControlFile", "pop": "PopulationFile"}
FILES |= {f"{ending}{number}": f"{key}{number}" for ending, key in FILES.items() for number in (2, 3)}
FILES |= {"geo": "CoordinatesFile", "grd": "GridFile", "nwk": "LocationsNetworkFilename"}
FILES |= {"max": "MaxCirclePopulationFile"}
_SECTIONS = {  # SaTScan 10.3 reads a key only under its own heading
    "Multiple Data Sets": "MultipleDataSets DataSet " + " ".join(key for key in FILES.values() if key[-1].isdigit()),
    "Input": "CaseFile ControlFile PrecisionCaseTimes StartDate EndDate PopulationFile Coordinates UseGrid GridFile",
    "Analysis": "AnalysisType ModelType ScanAreas TimeAggregation",
    "Output": "ResultsFile OutputShapefiles MostLikely CensusAreas IncludeRelativeRisks SaveSim",
    "Data Checking": "StudyPeriodCheckType GeographicalCoordinatesCheckType",
    "Locations Network": "LocationsNetworkFilename UseLocationsNetworkFile",
    "Spatial Window": "MaxSpatialSize UseMaxCircle MaxCircle UseDistance IncludePurelyTemporal"
    " SpatialWindow NonCompactness",
    "Temporal Window": "MinimumTemporal MaxTemporal IncludePurelySpatial IncludeClusters",
    "Cluster Restrictions": "Risk MinimumCases",
    "Space and Time Adjustments": "AdjustForWeeklyTrends TimeTrend TimeStratified SpatialAdjustment",
    "Inference": "PValue EarlyTermination ReportGumbel MonteCarloReps AdjustForEarlier ProspectiveStartDate Iterative",
    "Miscellaneous Analysis": "ProspectiveFrequency",
    "Spatial Output": "ReportHierarchical Criteria UseReportOnly ReportGini Gini SpatialMaxima",
    "Elliptic Scan": "Ellipse",
    "Polygons": "Polygon",
    "Other Output": "CriticalValue ReportClusterRank PrintAscii ResultsTitle",
    "System": "Version",
}

# Six places in a row, with a steady trickle of cases and then an outbreak in A and B.
TOWN = {
    "geo": [[name, 40 + k * k / 100, -73] for k, name in enumerate("ABCDEF")],
    "pop": [[name, 2024, 1000 + 100 * k] for k, name in enumerate("ABCDEF")],
    "cas": [
        *([name, 1 + (day * k) % 3, f"2024/6/{day}"] for day in range(1, 21) for k, name in enumerate("ABCDEF")),
        ["A", 14, "2024/6/19"],
        ["B", 12, "2024/6/20"],
    ],
}
TOWN_SETTINGS = {"AnalysisType": 4, "PrecisionCaseTimes": 3, "StartDate": "2024/6/1", "EndDate": "2024/6/20"}
TOWN_SETTINGS |= {"TimeAggregationUnits": 3, "TimeAggregationLength": 1, "MonteCarloReps": 99}
TOWN_SETTINGS |= {"MaxTemporalSizeInterpretation": 1, "MaxTemporalSize": 4}


def _section(key):
    homes = (name for name, starts in _SECTIONS.items() if key.startswith(tuple(starts.split())))
    return "Spatial Output" if key.endswith("_Reported") else next(homes, "Run Options")


def write_setup(folder, files, settings):
    """`files` maps an ending, such as cas, to rows or to text. Returns the parameter file."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    for ending, rows in files.items():
        text = rows if isinstance(rows, str) else "".join(" ".join(map(str, row)) + "\n" for row in rows)
        (folder / f"in.{ending}").write_text(text, "utf-8", newline="")
    named = {FILES[ending]: f"in.{ending}" for ending in files} | {"ResultsFile": "out.txt", "Version": "10.3.2"}
    sections = {}
    for key, value in (named | settings).items():
        if value is not None:
            sections.setdefault(_section(key), []).append(f"{key}={value}\n")
    path = folder / "setup.prm"
    path.write_text("".join(f"[{name}]\n{''.join(lines)}" for name, lines in sections.items()), "utf-8")
    return path


def generated(seed):
    """The files and settings of a random set-up. Only `random` is used, so a seed's set-up never changes."""
    draw = random.Random(seed).random

    def pick(*options):
        return options[int(draw() * len(options))]

    kind = pick(1, 2, 3, 3, 4, 4, 4, 6)
    permutation = kind in (3, 4) and draw() < 0.45
    precision = pick(1, 2, 3, 3, 3, 4, *[0] * (kind == 1))
    unit = pick(3, 3, 3, 2, 1) if precision == 3 else pick(2, 2, 1) if precision == 2 else precision or 1
    length, units = pick(1, 1, 1, 2, 3), 16 + int(draw() * 14)
    first = dt.date(1990, pick(1, 3, 8) if precision > 1 else 1, pick(1, 14, 31) if precision == 3 else 1)
    last = first + dt.timedelta(int(units * {1: 365.25, 2: 30.5}.get(unit, 1)))
    last = {1: last.replace(month=1, day=1), 2: last.replace(day=1)}.get(precision, last) - dt.timedelta(1)
    days = (last - first).days + 1

    def written(day, parts=3):
        date = first + dt.timedelta(day)
        return day - 5 if precision == 4 else "/".join(map(str, (date.year, date.month, date.day)[:parts]))

    names, on_globe = [f"L{k}" for k in range(pick(6, 12, 25))], draw() < 0.5
    axes, lattice = 2 if on_globe else pick(2, 2, 3), not on_globe and draw() < 0.4

    def point():
        if on_globe:
            return [round(40 + draw() / 10, 5), round(-73 - draw() / 8, 5)]
        return [int(draw() * 5) * 2 if lattice else round(draw() * 10, 3) for _ in range(axes)]

    strata = pick([()], [()], [("f",), ("m",)], [("f", 1), ("m", 1), ("f", 2), ("m", 2)])
    settings = {
        "AnalysisType": kind,
        "ModelType": 2 * permutation,
        "PrecisionCaseTimes": precision,
        "StartDate": written(0),
        "EndDate": written(days - 1),
        "CoordinatesType": int(on_globe),
        "TimeAggregationUnits": unit,
        "TimeAggregationLength": length,
        "MaxSpatialSizeInPopulationAtRisk": pick(50, 50, 33, 21),
        "MinimumTemporalClusterSize": pick(1, 1, 1, 2, 3),
        "CriteriaForReportingSecondaryClusters": pick(0, 0, 1, 2, 3, 4, 5),
        "ReportHierarchicalClusters": pick(*"yyyyyyyn"),
        "MinimumCasesInHighRateClusters": pick(2, 2, 2, 2, 3, 6),
        "PValueReportType": pick(1, 1, 1, 1, 0, 2, *[3] * (kind not in (2, 6))),
        "ReportGumbel": pick(*"nny") if kind not in (2, 6) else "n",
        "MonteCarloReps": 999,
        "IncludeClusters": int(kind in (2, 3) and draw() < 0.1),
        "ProspectiveFrequencyType": pick(0, 0, 0, 1, 2, 3, 4, 5),
        "ProspectiveFrequency": pick(1, 2),
        "OutputShapefiles": pick(*"yn"),
        "PrintAsciiColumnHeaders": pick(*"yn"),
        **ALL_TABLES,
    }
    settings["MaxTemporalSizeInterpretation"], settings["MaxTemporalSize"] = pick((0, 50), (0, 35), (1, 4), (1, 7))
    files, sizes = {"geo": [[name, *point()] for name in names]}, [0.2 + draw() for _ in names]
    if not permutation and (kind not in (2, 6) or draw() < 0.6):
        parts = pick(1, 2, 3)
        dates = {written(int(days * share), parts) for share in pick([0], [0.3, 0.8], [-0.4, 0.5, 1.6], [-0.5, 1.5])}
        if seed % 5 == 0 and days < 40:
            dates = {written(day) for day in range(-(seed % 2), days - seed % 3)}
        files["pop"] = [
            [name, date, int(1000 * size * (0.6 + draw())), *stratum]
            for date in pick(*[sorted(dates)] * 5, ["unspecified"])
            for name, size in zip(names, sizes, strict=True)
            for stratum in strata
        ]
    elif not permutation:
        strata = [()]
    files["cas"], hot, weights = [], pick(*names), np.cumsum(sizes) / sum(sizes)
    for k in range(pick(60, 250, 900)):
        name, day = names[int(np.searchsorted(weights, draw()))], int(draw() * days)
        if k < 8:
            name, day = hot, days - 1 - int(draw() * days / 6)
        when = [written(day, precision)] if precision else []
        files["cas"].append([name, pick(1, 1, 1, 1, 2, 0), *when, *pick(*strata)])
    if (unit, length) == (3, 1) and kind != 1 and draw() < 0.6:
        settings["AdjustForWeeklyTrends"] = "y"
    if draw() < 0.15:
        settings |= {"RiskLimitHighClusters": "y", "RiskThresholdHighClusters": pick(1.45, 2.55)}
    if kind in (3, 4) and not permutation:
        settings |= {"IncludePurelyTemporal": pick(*"nnny"), "IncludePurelySpatial": pick(*"nnny")}
    adjusted = kind in (4, 6) and draw() < 0.35
    if adjusted:
        settings |= {"AdjustForEarlierAnalyses": "y", "ProspectiveStartDate": written(int(days * pick(0.6, 0.85)))}
    if adjusted or draw() < 0.3:
        settings |= {"UseDistanceFromCenterOption": "y", "MaxSpatialSizeInDistanceFromCenter": pick(3, 4, 6)}
    if draw() < 0.25:
        files["max"] = [[name, 1 + int(draw() * 500)] for name in names]
        settings |= {"UseMaxCirclePopulationFileOption": "y", "MaxSpatialSizeInMaxCirclePopulationFile": pick(25, 50)}
    if draw() < 0.2:
        settings |= {"UseReportOnlySmallerClusters": "y", "MaxSpatialSizeInPopulationAtRisk_Reported": 19}
        settings |= {
            "UseDistanceFromCenterOption_Reported": pick(*"yn"),
            "MaxSpatialSizeInDistanceFromCenter_Reported": 2,
        }
        if "max" in files:
            settings |= {
                "UseMaxCirclePopulationFileOption_Reported": "y",
                "MaxSizeInMaxCirclePopulationFile_Reported": 18,
            }
    if (layout := draw()) < 0.2:
        files["grd"], settings["UseGridFile"] = [point() for _ in range(9)], "y"
    elif layout < 0.4 and not lattice:
        pairs = sorted({tuple(sorted({name, pick(*names)})) for name in names * 2})
        measured = pick(0, 0.5, 1)
        files["nwk"] = [[*pair, *[1 + int(draw() * 4)] * (len(pair) == 2 and draw() < measured)] for pair in pairs]
        settings["UseLocationsNetworkFile"] = "y"
    return files, settings


MODELS = {"poisson": 0, "bernoulli": 1, "permutation": 2, "ordinal": 3, "exponential": 4, "normal": 5}
MODELS |= {"multinomial": 7, "uniform time": 9}
POISSON, BERNOULLI, PERMUTATION, ORDINAL, EXPONENTIAL, NORMAL, MULTINOMIAL, UNIFORM = MODELS.values()


def mixed(seed):
    """A set-up of `generated`, with any model, low rates, more data sets, adjustments or the iterative scan."""
    files, settings = generated(10_000 + seed)
    draw = random.Random(f"mixed {seed}").random

    def pick(*options):
        return options[int(draw() * len(options))]

    kind, model = settings["AnalysisType"], settings["ModelType"]
    if draw() < (0.7 if model == PERMUTATION else 0.6):
        model = pick(BERNOULLI, BERNOULLI, ORDINAL, EXPONENTIAL, NORMAL, NORMAL, MULTINOMIAL, *[UNIFORM] * (kind != 1))
    sets, weighted = pick(1, 1, 1, 2, 2, 3), draw() < 0.4
    template, people = files.pop("cas"), files.pop("pop", None)
    for ending in ("", "2", "3")[:sets]:
        rows = [[pick(*template)[0], *row[1:]] if ending else row for row in template[: pick(60, 900)]]
        if model not in (POISSON, PERMUTATION):
            rows = [row[: 2 + bool(settings["PrecisionCaseTimes"])] for row in rows]
        if model == BERNOULLI:
            files["ctl" + ending] = [[pick(*rows)[0], pick(1, 2, 5), *pick(*rows)[2:]] for _ in range(pick(80, 700))]
        if model == POISSON and people:
            files["pop" + ending] = [[*row[:2], int(row[2] * (0.8 + draw() / 2)), *row[3:]] for row in people]
        files["cas" + ending] = [
            [name, 1 if model == NORMAL and weighted else count, *rest, *_attributes(model, weighted, k < 8, draw)]
            for k, (name, count, *rest) in enumerate(rows)
        ]
    settings |= {"ModelType": model, "ScanAreas": pick(1, 1, 2, 3, 3), "MinimumCasesInLowRateClusters": pick(0, 0, 3)}
    if draw() < 0.2:
        settings |= {"RiskLimitLowClusters": "y", "RiskThresholdLowClusters": pick(0.33, 0.61)}
    if sets > 1:
        settings["MultipleDataSetsPurposeType"] = pick(0, 0, int(model not in (ORDINAL, MULTINOMIAL)))
        settings["DataSet2-Name"] = pick(None, "the second")
    if kind in (3, 4) and model in (POISSON, BERNOULLI) and draw() < (0.6 if model == POISSON else 0.25):
        both = pick((1, 0), (4, 0), (0, 1), (0, 2), (1, 1), (4, 1), (4, 2)) if model == POISSON else (4, 0)
        settings["TimeTrendAdjustmentType"], settings["SpatialAdjustmentType"] = both
    if model != UNIFORM and (kind in (1, 2, 6) or model == PERMUTATION) and draw() < 0.3:
        settings |= {"IterativeScan": "y", "IterativeScanMaxIterations": pick(2, 4), "IterativeScanMaxPValue": 1}
        settings["PValueReportType"] = 1  # so that the rounds have as many replicates each
    return files, {key: value for key, value in settings.items() if key not in _refused_by_satscan(settings)}


def _attributes(model, weighted, hot, draw):
    """The columns after the date. A hot row is one of an outbreak."""
    if model in (ORDINAL, MULTINOMIAL):
        categories = (-1, 2.5, 3, 10) if model == ORDINAL else ("b", "a", "10", "9")
        return [categories[2 + int(draw() * 2) if hot else int(draw() * 4)]]
    if model == EXPONENTIAL:
        return [round(0.01 - math.log(1 - draw()) * (1 if hot else 5), 3), int(draw() < 0.25)]
    if model == NORMAL:
        return [round(draw() + draw() + draw() - 1 + 0.7 * hot, 3), *[round(0.5 + 3 * draw(), 2)] * weighted]
    return []


def _refused_by_satscan(settings):
    """The keys that SaTScan does not take with this model and these adjustments."""
    model, kind = settings["ModelType"], settings["AnalysisType"]
    time, place = settings.get("TimeTrendAdjustmentType"), settings.get("SpatialAdjustmentType")
    gumbel = model in (POISSON, BERNOULLI, PERMUTATION) or (model in (ORDINAL, MULTINOMIAL) and kind == 1)
    gumbel &= settings["ScanAreas"] == 1
    no_risks = model in (ORDINAL, NORMAL, MULTINOMIAL) or (model == UNIFORM and "DataSet2-Name" in settings)
    refused = {
        "RiskLimitHighClusters": no_risks,
        "RiskLimitLowClusters": no_risks,
        "AdjustForWeeklyTrends": time or model not in (POISSON, PERMUTATION),
        "IncludePurelyTemporal": time == 4,
        "IncludePurelySpatial": place == 1 or model == UNIFORM,
        "ReportGumbel": not gumbel,
        "PValueReportType": not gumbel and settings["PValueReportType"] == 3,
    }
    return [key for key, applies in refused.items() if applies]
