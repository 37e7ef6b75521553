"""Results for a terminal. Warnings go to standard error, so that standard output can be piped."""

from syndroscan.cli.tables import print_table
from syndroscan.lib.alerts import wording
from syndroscan.lib.analysis.outcome import Analysis, AnalysisOutcome
from syndroscan.lib.analysis.results import FitResult, ScanResult
from syndroscan.lib.core import counted
from syndroscan.lib.data import unit
from syndroscan.lib.workspace.runs import DailyRun, FileOutcome, IngestRun, InitRun, ReplayRun

Result = ScanResult | FitResult | InitRun | IngestRun | DailyRun | ReplayRun


def warnings_of(result: Result) -> list[str]:
    """Everything that the result warns of."""
    if not isinstance(result, IngestRun | DailyRun | ReplayRun):
        return list(result.warnings)
    found = [warning for file in result.files for warning in file.warnings]
    if isinstance(result, DailyRun):
        found += [f"{each.name}: {note.text}" for each in result.analyses if each.result for note in each.notes]
    return found if isinstance(result, IngestRun) else [*found, *result.warnings]


def print_result(result: Result) -> None:
    """Print whatever a command returned."""
    match result:
        case ScanResult(day):
            _analysis(AnalysisOutcome(Analysis(day.syndrome, day.settings), "scanned", day.notes, day))
            if day.detection.thresholds:
                print("--json gives the counts at which each area would alert on coming days.")
        case FitResult():
            _fit(result)
        case InitRun():
            print(f"{result.workspace} has {counted(result.areas, 'area')} and {counted(result.polygons, 'polygon')}.")
            print("Next: look over syndroscan.toml, put counts or visits in inbox/, and run 'syndroscan daily'.")
        case IngestRun():
            print("\n".join(map(_file, result.files)) or "Nothing new in the inbox.")
        case DailyRun():
            for file in result.files:
                print(_file(file))
            print(f"{result.date}: {wording.day_verdict(result).text}")
            for analysis in result.analyses:
                print(f"\n{analysis.name}: ", end="")
                _analysis(analysis)
            print(f"\nRun: {result.run_id}\nReport: {result.report}")
        case ReplayRun():
            _replay(result)


def _replay(run: ReplayRun) -> None:
    for file in run.files:
        print(_file(file))
    print(f"Replayed {run.first} to {run.last}{', as known' * run.as_known}, in run {run.run_id}.\n")
    rows = [
        (
            each.analysis,
            *map("{:,}".format, (each.scanned, each.days_below_05)),
            *([f"{each.days_calibrated_below_05:,}" if each.days_calibrated else ""] if run.calibrating else []),
            *map("{:,}".format, (each.days_with_alert, each.computed, each.kept)),
        )
        for each in run.analyses
    ]
    levels = ("p < 0.05", "Calibrated p < 0.05") if run.calibrating else ("p < 0.05",)
    print_table(("Analysis", "Days scanned", *levels, "With an alert", "Computed now", "Kept"), rows, left=(0,))
    print(f"\nReport: {run.report}")


def _file(file: FileOutcome) -> str:
    if file.status == "unchanged":
        redo = f" To read it afresh, first run 'syndroscan ingest --withdraw {file.file_id}'." if file.file_id else ""
        return f"{file.file}: already ingested; nothing changed.{redo}"
    if file.status != "accepted":
        return f"{file.file}: {file.status}."
    held = f"{file.held:,} held back, " if file.held else ""
    days = f"for {file.first_day} to {file.last_day} " if file.first_day else ""
    if file.visits:
        return f"{file.file} (id {file.file_id}): visits {days}from source '{file.source}': {file.visits}."
    return (
        f"{file.file} (id {file.file_id}): {counted(file.rows, 'row')} of {file.kind} {days}"
        f"from source '{file.source}': {file.kept:,} kept, {held}{file.rejected:,} rejected."
    )


def _analysis(outcome: AnalysisOutcome) -> None:
    if outcome.status == "failed":
        print("Not scanned; see the error.")
        return
    print(wording.analysis_verdict(outcome).text.replace("data-quality notes", "warnings"))
    if not outcome.result or not outcome.clusters:
        return
    past = outcome.result.detection.calibration
    rows = [
        (
            f"{rank}{'!' if cluster.alert else ''}",
            wording.place(cluster, outcome.result.study.areas),
            str((cluster.end - cluster.start).days + outcome.result.study.step),
            *(shown := wording.figures(cluster, outcome.settings.suppress_below))[:2],
            shown.score,
            shown.p,
            *([shown.calibrated_p] if past else []),
            wording.interval(cluster.judged_days),
        )
        for rank, cluster in enumerate(wording.leading(outcome.clusters), 1)
    ]
    print()
    chances = ("Textbook p", "Calibrated p") if past else ("p",)
    print_table(("#", "Where", "Days", "Cases", "Expected", "Score", *chances, "Recurrence"), rows, left=(0, 1))
    if past:
        since = f"{counted(len(past.days), unit(outcome.result.study.step))} since {past.days[0]}"
        print(f"Alerts and recurrence go by the calibrated p, from {since}.")
    if (analyses := outcome.result.detection.analyses) > 1:
        print(f"p is corrected for {counted(analyses, unit(outcome.result.study.step))} of surveillance.")


def _fit(result: FitResult) -> None:
    model = result.model
    print(f"Trained on {counted(model.cases, 'case')} from {model.layout.first_day} to {model.layout.last_day}.\n")
    rows = [
        (
            row["term"],
            f"{row['estimate']:.3f}",
            f"{row['low']:.3f} to {row['high']:.3f}",
            f"{row['odds_ratio']:.4g}",
            f"{row['odds_ratio_low']:.4g} to {row['odds_ratio_high']:.4g}",
            wording.probability(row["p_value"]),
        )
        for row in result.coefficients.to_dict("records")
    ]
    ratio = "Odds ratio" if model.link == "logit" else "Rate ratio"
    print_table(("Term", "Estimate", "95% interval", ratio, "95% interval", "p"), rows, left=(0,))
    print()
    for test in result.term_tests:
        freedom, p = test.degrees_of_freedom, wording.probability(test.p_value)
        print(f"Likelihood-ratio test of {test.term}: chi-squared {test.chi_squared:,.1f} on {freedom} df, p {p}")
    if interval := result.variance_interval:
        print(f"Variance between areas: {model.variance:.4g} (95% interval {interval[0]:.4g} to {interval[1]:.4g})\n")
        ranked = result.ranked_areas
        deciles = ranked.iloc[sorted({round(k * (len(ranked) - 1) / 10) for k in range(11)})].to_dict("records")
        shown = [
            (row["area"], str(row["rank"]), f"{row['odds_ratio']:.3f}", wording.amount(row["expected"]))
            for row in deciles
        ]
        print_table(("Area", "Rank", ratio, "Expected"), shown, left=(0,))
    print(f"\nExpected on {result.date}: {result.expected.sum():,.2f} cases. --json gives every area.")
