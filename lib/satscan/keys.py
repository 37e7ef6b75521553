"""Every parameter of SaTScan 9 and 10, classed as honoured, refused, warned of or without effect."""

from typing import NamedTuple


class Unsupported(NamedTuple):
    """The values of one key that ask for a SaTScan feature which Syndroscan lacks."""

    asked_by: dict[str, str]  # a value of the key, and the feature that it asks for
    harmless: tuple[str, ...]  # the values that are supported


def _switch(what: str) -> Unsupported:
    return Unsupported({"y": what}, ("n",))


def _codes(harmless: str, *others: tuple[int, str]) -> Unsupported:
    return Unsupported({str(code): what for code, what in others}, tuple(harmless))


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


INPUT_FILES = _words(
    "CaseFile PopulationFile CoordinatesFile GridFile LocationsNetworkFilename MaxCirclePopulationFile ControlFile"
)
# The files of one data set. The keys of further sets add a number: CaseFile2, ControlFile2 and so on.
DATA_SET_FILES = _words("CaseFile ControlFile PopulationFile")
SOURCE_KEYS = _words(
    "SourceType SourceFieldMap SourceDelimiter SourceGrouper SourceSkip SourceFirstRowHeader SourceLinelistFieldMap"
)
# Each table's ending, and the stem of the keys that ask for it as text (ASCII) and as dBase (DBase).
TABLES = {
    "col": "MostLikelyClusterEachCentroid",
    "sci": "MostLikelyClusterCaseInfoEachCentroid",
    "gis": "CensusAreasReportedClusters",
    "rr": "IncludeRelativeRisksCensusAreas",
    "llr": "SaveSimLLRs",
}

HONOURED = (
    *INPUT_FILES,
    *(stem + form for stem in TABLES.values() for form in ("ASCII", "DBase")),
    *_words("""
    PrecisionCaseTimes StartDate EndDate CoordinatesType UseGridFile UseLocationsNetworkFile StudyPeriodCheckType
    GeographicalCoordinatesCheckType TimeAggregationUnits TimeAggregationLength AdjustForWeeklyTrends
    MaxSpatialSizeInPopulationAtRisk UseMaxCirclePopulationFileOption MaxSpatialSizeInMaxCirclePopulationFile
    UseDistanceFromCenterOption MaxSpatialSizeInDistanceFromCenter IncludePurelyTemporal IncludePurelySpatial
    MinimumTemporalClusterSize MaxTemporalSizeInterpretation MaxTemporalSize MinimumCasesInHighRateClusters
    RiskLimitHighClusters RiskThresholdHighClusters MonteCarloReps PValueReportType EarlyTerminationThreshold
    ReportGumbel AdjustForEarlierAnalyses ProspectiveStartDate ProspectiveFrequencyType ProspectiveFrequency
    ReportHierarchicalClusters CriteriaForReportingSecondaryClusters UseReportOnlySmallerClusters
    MaxSpatialSizeInPopulationAtRisk_Reported UseMaxCirclePopulationFileOption_Reported
    MaxSizeInMaxCirclePopulationFile_Reported UseDistanceFromCenterOption_Reported
    MaxSpatialSizeInDistanceFromCenter_Reported ResultsFile ResultsTitle OutputShapefiles PrintAsciiColumnHeaders
    CriticalValue ReportClusterRank RandomSeed RandomlyGenerateSeed NumberParallelProcesses Version
    SpatialWindowShapeType NonCompactnessPenalty EllipseShapes EllipseAngles TimeTrendPercentage ReportGiniClusters
    ReportGiniIndexCoefficents GiniIndexClusterReportingType SpatialMaxima GiniIndexClustersPValueCutOff Polygon1
    ScanAreas RiskLimitLowClusters RiskThresholdLowClusters MinimumCasesInLowRateClusters MultipleDataSetsPurposeType
    TimeTrendAdjustmentType SpatialAdjustmentType IterativeScan IterativeScanMaxIterations IterativeScanMaxPValue
    """),
)

_MODELS = {8: "rank", 10: "batched"}
# Settings that would change the result, and so are refused.
REFUSED = {
    "AnalysisType": _codes("12346", (5, "spatial variation in temporal trends"), (7, "a seasonal analysis")),
    "ModelType": _codes("012345679", *((code, f"the {name} model") for code, name in _MODELS.items())),
    "IsotonicScan": _codes("0", (1, "the isotonic scan")),
    "IncludeClusters": _codes("01", (2, "ranges for a cluster's first and last day")),
    "MultipleCoordinatesType": _codes("0", (1, "several points per location"), (2, "several points per location")),
    "SimulatedDataMethodType": _codes("0", (1, "another null hypothesis"), (2, "replicates read from a file")),
    "PowerEvaluationsMethod": _codes("0", (1, "power with no analysis"), (2, "power with no analysis")),
    "UseAdjustmentsByRRFile": _switch("adjustment by known relative risks"),
    "UseNeighborsFile": _switch("a non-Euclidean neighbors file"),
    "UseMetaLocationsFile": _switch("meta locations"),
}

# Switches that only add output, and what each asks for. They draw a warning.
WARNED = {
    "OutputGoogleEarthKML": "a KML file",
    "OutputGoogleMaps": "a Google map",
    "OutputCartesianGraph": "a Cartesian map",
    "OutputTemporalGraphHTML": "temporal graphs",
    "CalculateOliveira": "Oliveira's F",
    "PerformStandardDrilldown": "a drilldown",
    "PerformBernoulliDrilldown": "a Bernoulli drilldown",
    "PerformPowerEvaluation": "a power evaluation",
    "PrintSimulatedDataToFile": "a file of the simulated data",
    "LogRunToHistoryFile": "a run history file",
    "EmailResultsSummary": "email",
    "EmailAlwaysSummary": "email",
    "EmailCutoffSummary": "email",
    "CustomEmail": "email",
}

# Files that only a refused or warned setting reads. Results may not overwrite them either.
OTHER_FILES = _words("""
    NeighborsFilename MetaLocationsFilename MultipleLocationsFile AdjustmentsByKnownRelativeRisksFilename
    AlternativeHypothesisFilename SimulatedDataInputFilename PowerEvaluationsSimulationSourceFilename
    LineListEventCache LineListIndividualCache
""")

# Details of a refused or warned setting, and matters of SaTScan's own window and memory.
WITHOUT_EFFECT = OTHER_FILES + _words("""
    IntervalStartRange IntervalEndRange TimeTrendType TimeStratifiedAdjLength DrilldownMinimumClusterLocations
    DrilldownMinimumClusterCases DrilldownClusterCutoff DrilldownClusterPvalueCutoff DrilldownAdjustForWeeklyTrends
    NumBootstrapReplications OliveiraPvalueCutoff PowerEvaluationTotalCases CriticalValueType CriticalValue05
    CriticalValue01 CriticalValue001 PowerEstimationType NumberPowerReplications PowerEvaluationsSimulationMethod
    ReportPowerEvaluationSimulationData PowerEvaluationsSimulationOutputFilename PValues2PrespecifiedLLRs LLR1 LLR2
    SimulatedDataOutputFilename LaunchMapViewer LaunchKMLViewer LaunchCartesianGraph CompressKMLtoKMZ
    IncludeClusterLocationsKML ThresholdLocationsSeparateKML
    TemporalGraphReportType TemporalGraphMostMLC TemporalGraphSignificanceCutoff
    CutoffClusterLinelistCSV ClusterSignificanceByRecurrence ClusterSignificanceRecurrenceCutoff
    ClusterSignificanceRecurrenceCutoffType ClusterSignificanceByPvalue ClusterSignificancePvalueCutoff
    EmailAlwaysRecipients EmailCutoffRecipients EmailSignificantRecipients EmailCutoffValue EmailAttachResults
    EmailIncludeResults EmailSubjectLineNoSignificant EmailMessageBodyNoSignificant EmailSubjectLineSignificant
    EmailMessageBodySignificant CustomEmailSubjectLine CustomEmailMessageBody EarlySimulationTermination
    SuppressWarnings ExecutionType
""")
