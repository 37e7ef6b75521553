"""Add one feature to a set-up from `generated` or `mixed`, changing whatever SaTScan would not allow beside it.

Each function takes the set-up's files and settings, which it changes in place, and a `random.Random(...).random`.
"""

import random

from satscan_setups import generated, mixed


def _pick(draw, *options):
    return options[int(draw() * len(options))]


def _drop(settings, *starts):
    for key in [key for key in settings if key.startswith(starts)]:
        del settings[key]


def _make_flat(files, settings):
    """Give each point two Cartesian coordinates, and drop any network."""
    for row in (*files["geo"], *files.get("grd", ())):
        named = isinstance(row[0], str)
        x, y = row[named : named + 2]
        row[named:] = [round((x - 40) * 100, 3), round((-73 - y) * 80, 3)] if settings["CoordinatesType"] else [x, y]
    files.pop("nwk", None)
    settings |= {"CoordinatesType": 0, "UseLocationsNetworkFile": "n"}


def _make_purely_spatial(settings):
    settings["AnalysisType"] = 1
    _drop(settings, "AdjustFor", "IncludePurely", "IncludeClusters", "TimeTrend", "SpatialAdjustment")


def _give_populations(files, settings, draw):
    """Turn a permutation set-up, or a purely temporal one with no population file, into a Poisson one with it."""
    if settings["ModelType"] in (0, 2) and "pop" not in files:
        strata = sorted({tuple(row[3:]) for row in files["cas"]})
        files["pop"] = [
            [row[0], "unspecified", 500 + int(draw() * 900), *each] for row in files["geo"] for each in strata
        ]
        files |= {f"pop{number}": files["pop"] for number in "23" if f"cas{number}" in files}
        settings["ModelType"] = 0
        _drop(settings, "IterativeScan")


def add_ellipses(files, settings, draw):
    _make_flat(files, settings)
    settings |= {"SpatialWindowShapeType": 1, "NonCompactnessPenalty": _pick(draw, 0, 1, 2, None)}
    if draw() < 0.95:
        shapes = _pick(draw, ("1.5,2,3,4,5", "4,6,9,12,15"), ("2", "5"), ("1.5,3", "4,7"), ("4,2.5,8", "3,2,1"))
        settings["EllipseShapes"], settings["EllipseAngles"] = shapes


def add_trend(files, settings, draw):
    """A purely spatial set-up ignores it, and a model other than Poisson gets none."""
    _give_populations(files, settings, draw)
    if settings["ModelType"]:
        return
    if settings["AnalysisType"] in (3, 4):
        settings["SpatialAdjustmentType"] = _pick(draw, 0, 0, int(settings.get("IncludePurelySpatial") != "y"))
    percentages = (-4, 6) if settings["TimeAggregationUnits"] in (1, 4) else (-60, 25, 900)
    settings["TimeTrendAdjustmentType"] = _pick(draw, 2, 3, 5)
    settings["TimeTrendPercentage"] = _pick(draw, *percentages)


def add_gini(files, settings, draw):
    """The ordinal, multinomial, uniform time and weighted normal models get none."""
    weighted = settings["ModelType"] == 5 and len(files["cas"][0]) > 3 + bool(settings["PrecisionCaseTimes"])
    if settings["ModelType"] in (3, 7, 9) or weighted:
        return
    _give_populations(files, settings, draw)
    _make_purely_spatial(settings)
    _drop(settings, "IterativeScan")
    if "cas2" in files:
        settings["MultipleDataSetsPurposeType"] = 1
    settings |= {"ReportGiniClusters": "y", "ReportGiniIndexCoefficents": _pick(draw, *"yyn")}
    settings["ReportHierarchicalClusters"] = _pick(draw, *"yn")
    settings["GiniIndexClusterReportingType"] = _pick(draw, 0, 0, 1)
    settings["GiniIndexClustersPValueCutOff"] = _pick(draw, None, 0.01, 0.3)
    settings["SpatialMaxima"] = _pick(draw, None, None, "5,17.5,50", "18,9")
    settings["MonteCarloReps"] = _pick(draw, 999, 999, 0)  # with none, no cluster is near the cut-off by chance


def add_continuous_poisson(files, settings, draw):
    """Replace the data by points in one, two or three polygons."""
    _make_purely_spatial(settings)
    _drop(settings, "UseMaxCircle", "UseLocationsNetwork", "SpatialWindow", "IterativeScan", "MultipleData", "DataSet")
    polygons = [
        ("x >= 0, x <= 10, y >= 0, y <= 6", lambda x, y: 0 < x < 10 and 0 < y < 6),
        ("Y>=6,Y<=X+6,Y<=-0.5X+11", lambda x, y: 6 < y < min(x + 6, 11 - x / 2)),
        ("x>=-5,x<=-1.5,y>=-2,y<=2x+12", lambda x, y: -5 < x < -1.5 and -2 < y < 2 * x + 12),
    ][: _pick(draw, 1, 2, 3)]

    def points(many, west=-5, south=-2, width=15):
        found = []
        while len(found) < many:
            point = [round(west + draw() * width, 5), round(south + draw() * width, 5)]
            found += [point] * any(holds(*point) for _, holds in polygons)
        return found

    scattered = points(_pick(draw, 20, 45, 90)) + points(_pick(draw, 0, 6, 12), 7, 4.5, 2)
    on_grid = "grd" in files
    files.clear()
    files["geo"] = [[f"P{k}", *point] for k, point in enumerate(scattered)]
    files |= {"grd": points(15)} if on_grid else {}
    if draw() < 0.2:
        files["geo"].append(["Outside", 30, 30])
        settings["GeographicalCoordinatesCheckType"] = 1
    settings |= {"ModelType": 6, "CoordinatesType": 0, "ReportGumbel": "n", "PValueReportType": _pick(draw, 0, 1, 1)}
    settings |= {f"Polygon{number}": text for number, (text, _) in enumerate(polygons, 1)}


EXTRAS = {"ellipses": add_ellipses, "trend": add_trend, "gini": add_gini, "continuous": add_continuous_poisson}


def with_extras(names, seed, generate=generated):
    """The files and settings of a random set-up with these features, such as 'ellipses+gini'."""
    (files, settings), draw = generate(seed), random.Random(f"{names} {seed}").random
    for name in names.split("+"):
        EXTRAS[name](files, settings, draw)
    return files, settings


def any_mixture(seed):
    """A set-up from `mixed`. About half also get ellipses, a trend, Gini clusters, or the continuous model."""
    draw = random.Random(f"any mixture {seed}").random
    if draw() < 0.5:
        return mixed(seed)
    names = _pick(draw, *["ellipses", "trend", "gini"] * 2, "ellipses+trend", "ellipses+gini", "continuous")
    return with_extras(names, seed, mixed)
