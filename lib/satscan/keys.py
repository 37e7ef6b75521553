"""Every parameter of SaTScan 7 to 10, classed as honoured, refused, warned of or without effect."""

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

# The keys of SaTScan 10.3, under the headings of its parameter file.
SECTIONS = {
    "Input": _words("""
        CaseFile ControlFile PrecisionCaseTimes StartDate EndDate PopulationFile CoordinatesFile UseGridFile GridFile
        CoordinatesType
    """),
    "Analysis": _words("AnalysisType ModelType ScanAreas TimeAggregationUnits TimeAggregationLength"),
    "Output": _words("""
        ResultsFile OutputGoogleEarthKML OutputShapefiles OutputCartesianGraph MostLikelyClusterEachCentroidASCII
        MostLikelyClusterEachCentroidDBase MostLikelyClusterCaseInfoEachCentroidASCII
        MostLikelyClusterCaseInfoEachCentroidDBase CensusAreasReportedClustersASCII CensusAreasReportedClustersDBase
        IncludeRelativeRisksCensusAreasASCII IncludeRelativeRisksCensusAreasDBase SaveSimLLRsASCII SaveSimLLRsDBase
        OutputGoogleMaps
    """),
    "Multiple Data Sets": _words("MultipleDataSetsPurposeType"),
    "Data Checking": _words("StudyPeriodCheckType GeographicalCoordinatesCheckType"),
    "Locations Network": _words("LocationsNetworkFilename UseLocationsNetworkFile"),
    "Spatial Neighbors": _words("""
        UseNeighborsFile NeighborsFilename UseMetaLocationsFile MetaLocationsFilename MultipleCoordinatesType
        MultipleLocationsFile
    """),
    "Spatial Window": _words("""
        MaxSpatialSizeInPopulationAtRisk UseMaxCirclePopulationFileOption MaxSpatialSizeInMaxCirclePopulationFile
        MaxCirclePopulationFile UseDistanceFromCenterOption MaxSpatialSizeInDistanceFromCenter IncludePurelyTemporal
        SpatialWindowShapeType NonCompactnessPenalty IsotonicScan
    """),
    "Temporal Window": _words("""
        MinimumTemporalClusterSize MaxTemporalSizeInterpretation MaxTemporalSize IncludePurelySpatial IncludeClusters
        IntervalStartRange IntervalEndRange
    """),
    "Cluster Restrictions": _words("""
        RiskLimitHighClusters RiskThresholdHighClusters RiskLimitLowClusters RiskThresholdLowClusters
        MinimumCasesInLowRateClusters MinimumCasesInHighRateClusters
    """),
    "Space and Time Adjustments": _words("""
        TimeTrendAdjustmentType TimeTrendPercentage TimeStratifiedAdjLength TimeTrendType AdjustForWeeklyTrends
        SpatialAdjustmentType UseAdjustmentsByRRFile AdjustmentsByKnownRelativeRisksFilename
    """),
    "Inference": _words("""
        PValueReportType EarlyTerminationThreshold ReportGumbel MonteCarloReps AdjustForEarlierAnalyses
        ProspectiveStartDate IterativeScan IterativeScanMaxIterations IterativeScanMaxPValue
    """),
    "Cluster Drilldown": _words("""
        PerformStandardDrilldown PerformBernoulliDrilldown DrilldownMinimumClusterLocations DrilldownMinimumClusterCases
        DrilldownClusterCutoff
    """),
    "Miscellaneous Analysis": _words("""
        CalculateOliveira NumBootstrapReplications OliveiraPvalueCutoff ProspectiveFrequencyType ProspectiveFrequency
    """),
    "Power Evaluation": _words("""
        PerformPowerEvaluation PowerEvaluationsMethod PowerEvaluationTotalCases CriticalValueType CriticalValue05
        CriticalValue01 CriticalValue001 PowerEstimationType NumberPowerReplications AlternativeHypothesisFilename
        PowerEvaluationsSimulationMethod PowerEvaluationsSimulationSourceFilename ReportPowerEvaluationSimulationData
        PowerEvaluationsSimulationOutputFilename
    """),
    "Spatial Output": _words("""
        LaunchMapViewer CompressKMLtoKMZ IncludeClusterLocationsKML ThresholdLocationsSeparateKML
        ReportHierarchicalClusters CriteriaForReportingSecondaryClusters ReportGiniClusters
        GiniIndexClusterReportingType SpatialMaxima GiniIndexClustersPValueCutOff ReportGiniIndexCoefficents
        UseReportOnlySmallerClusters MaxSpatialSizeInPopulationAtRisk_Reported UseMaxCirclePopulationFileOption_Reported
        MaxSizeInMaxCirclePopulationFile_Reported UseDistanceFromCenterOption_Reported
        MaxSpatialSizeInDistanceFromCenter_Reported
    """),
    "Temporal Output": _words("""
        OutputTemporalGraphHTML TemporalGraphReportType TemporalGraphMostMLC TemporalGraphSignificanceCutoff
    """),
    "Other Output": _words("""
        CriticalValue ReportClusterRank PrintAsciiColumnHeaders ResultsTitle CutoffClusterLinelistCSV
    """),
    "Line List": _words("LineListIndividualCache"),
    "Notifications": _words("""
        EmailAlwaysSummary EmailAlwaysRecipients EmailCutoffSummary EmailCutoffRecipients EmailCutoffValue
        EmailAttachResults EmailIncludeResults CustomEmail CustomEmailSubjectLine CustomEmailMessageBody
    """),
    "Elliptic Scan": _words("EllipseShapes EllipseAngles"),
    "Power Simulations": _words("""
        SimulatedDataMethodType SimulatedDataInputFilename PrintSimulatedDataToFile SimulatedDataOutputFilename
    """),
    "Run Options": _words("""
        NumberParallelProcesses SuppressWarnings LogRunToHistoryFile ExecutionType RandomSeed RandomlyGenerateSeed
    """),
    "System": _words("Version"),
}
# Keys that only earlier versions write. SaTScan 10.3 passes over them, except as versions.py says.
RETIRED = _words("""
    EarlySimulationTermination PValues2PrespecifiedLLRs LLR1 LLR2 LaunchKMLViewer LaunchCartesianGraph
    PurposeLocationsNetworkFile DrilldownClusterPvalueCutoff DrilldownAdjustForWeeklyTrends LineListCaseFile
    LineListHeaderCaseFile LineListEventCache EventGroupKML EventGroupByKML RestrictClusterLinelistCSV
    ClusterSignificanceByRecurrence ClusterSignificanceRecurrenceCutoff ClusterSignificanceRecurrenceCutoffType
    ClusterSignificanceByPvalue ClusterSignificancePvalueCutoff EmailResultsSummary EmailSignificantRecipients
    EmailSubjectLineNoSignificant EmailMessageBodyNoSignificant EmailSubjectLineSignificant EmailMessageBodySignificant
""")
ALL = (*(key for section in SECTIONS.values() for key in section), *RETIRED)

# Settings that would change the result, and so are refused.
REFUSED = {
    "AnalysisType": _codes("12346", (5, "spatial variation in temporal trends"), (7, "a seasonal analysis")),
    "ModelType": _codes("012345679", (8, "the rank model"), (10, "the batched model")),
    "IsotonicScan": _codes("0", (1, "the isotonic scan")),
    "IncludeClusters": _codes("01", (2, "ranges for a cluster's first and last day")),
    "MultipleCoordinatesType": _codes("0", (1, "several points per location"), (2, "several points per location")),
    "SimulatedDataMethodType": _codes("0", (1, "another null hypothesis"), (2, "replicates read from a file")),
    "PowerEvaluationsMethod": _codes("0", (1, "power with no analysis"), (2, "power with no analysis")),
    "UseAdjustmentsByRRFile": _switch("adjustment by known relative risks"),
    "UseNeighborsFile": _switch("a non-Euclidean neighbors file"),
    "UseMetaLocationsFile": _switch("meta locations"),
}

# Switches that only add output, and what each asks for. They draw a warning where SaTScan would produce it.
WARNED = {
    "OutputGoogleMaps": "a Google map",
    "OutputCartesianGraph": "a Cartesian map",
    "CalculateOliveira": "Oliveira's F",
    "PerformStandardDrilldown": "a drilldown",
    "PerformBernoulliDrilldown": "a Bernoulli drilldown",
    "PerformPowerEvaluation": "a power evaluation",
    "PrintSimulatedDataToFile": "a file of the simulated data",
    "LogRunToHistoryFile": "a run history file",
    "EmailResultsSummary": "email",
    "EmailAlwaysSummary": "email",
    "EmailCutoffSummary": "email",
}

# Files that only a refused or warned setting reads. Results may not overwrite them either.
OTHER_FILES = _words("""
    NeighborsFilename MetaLocationsFilename MultipleLocationsFile AdjustmentsByKnownRelativeRisksFilename
    AlternativeHypothesisFilename SimulatedDataInputFilename PowerEvaluationsSimulationSourceFilename
    LineListEventCache LineListIndividualCache
""")

# Details of a refused or warned setting, and matters of SaTScan's own window and memory.
_DETAILS = _words("""
    IntervalStartRange IntervalEndRange TimeTrendType DrilldownMinimumClusterLocations DrilldownMinimumClusterCases
    DrilldownClusterCutoff NumBootstrapReplications OliveiraPvalueCutoff PowerEvaluationTotalCases CriticalValueType
    CriticalValue05 CriticalValue01 CriticalValue001 PowerEstimationType NumberPowerReplications
    PowerEvaluationsSimulationMethod ReportPowerEvaluationSimulationData PowerEvaluationsSimulationOutputFilename
    SimulatedDataOutputFilename LaunchMapViewer CutoffClusterLinelistCSV EmailAlwaysRecipients EmailCutoffRecipients
    EmailCutoffValue EmailAttachResults EmailIncludeResults CustomEmail CustomEmailSubjectLine CustomEmailMessageBody
    SuppressWarnings ExecutionType TimeStratifiedAdjLength
""")
_STILL_READ = ("EarlySimulationTermination", *WARNED)
WITHOUT_EFFECT = tuple(key for key in ALL if key in (*OTHER_FILES, *_DETAILS, *RETIRED) and key not in _STILL_READ)
HONOURED = tuple(key for key in ALL if key not in (*REFUSED, *WARNED, *WITHOUT_EFFECT))
