"""What a SaTScan model can do. Settings are checked against this, so that no code compares a model's name."""

from typing import ClassVar


class ModelAbilities:
    """The class variables of a model in `models/`."""

    name: ClassVar[str]  # in JSON
    title: ClassVar[str]  # in the main file
    scans_for: ClassVar[tuple[str, str, str]] = ("high rates", "low rates", "high or low rates")  # by ScanAreas
    is_likelihood_ratio: ClassVar[bool] = True  # otherwise the results call its score a test statistic
    has_direction: ClassVar[bool] = True  # a cluster is either high or low
    has_expected: ClassVar[bool] = True  # a cluster has one expected count
    files: ClassVar[tuple[str, ...]] = ("CaseFile",)  # the keys of each data set's files
    has_dates: ClassVar[bool] = True  # it has a study period
    has_gini: ClassVar[bool] = True  # it takes ReportGiniClusters
    gini_by_people: ClassVar[bool] = False  # as in SaTScan, a Lorenz curve divides expected cases by all people
    has_risk_table: ClassVar[bool] = True
    risks_in_best_window: ClassVar[bool] = False  # the .rr table covers the best cluster's days, not the whole study
    analyses: ClassVar[tuple[int, ...]] = (1, 2, 3, 4, 6)  # values of AnalysisType, as are the next two
    gumbel_analyses: ClassVar[tuple[int, ...]] = ()  # in which a Gumbel distribution is known to fit the null scores
    iterative_analyses: ClassVar[tuple[int, ...]] = (1, 2, 6)
    # SaTScan runs AdjustForWeeklyTrends with most models, but scores no window differently for it.
    lacks: ClassVar[tuple[str, ...]] = ("AdjustForWeeklyTrends",)  # switches that are refused
    time_adjustments: ClassVar[tuple[int, ...]] = ()  # values of TimeTrendAdjustmentType; with none, it is ignored
    adjusts_for_place: ClassVar[bool] = False  # it takes SpatialAdjustmentType
    adjusts_by_data_sets: ClassVar[bool] = True  # it takes MultipleDataSetsPurposeType=1
    limits_risk_of_several: ClassVar[bool] = True  # a limit on a cluster's risk may go with several data sets
