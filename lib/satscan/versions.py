"""How the parameter files of SaTScan's earlier versions differ from today's.

Since version 7, keys have been added and moved between headings, but those that affect the result have kept their
names, values and defaults. The exception is EarlySimulationTermination, which PValueReportType replaced in version 9.
"""

SUPPORTED = "SaTScan 7 to 10"
STOP_EARLY = "2"  # the PValueReportType that EarlySimulationTermination=y stands for

_SINCE_9 = (
    *("PValueReportType", "EarlyTerminationThreshold", "ReportGumbel", "ProspectiveFrequencyType"),
    *("AdjustForWeeklyTrends", "MinimumTemporalClusterSize", "UseLocationsNetworkFile"),
    *("MinimumCasesInHighRateClusters", "MinimumCasesInLowRateClusters"),
    *("RiskLimitHighClusters", "RiskLimitLowClusters", "ReportHierarchicalClusters", "ReportGiniClusters"),
)
# For each version, the later keys that would change its result. SaTScan passes over them in a file of that version.
LACKING = {"7": _SINCE_9, "8": _SINCE_9, "9": (), "10": ()}
