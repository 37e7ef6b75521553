"""Print each command's result as text."""

import shlex
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TextIO

from syndroscan.cli import audit, studies
from syndroscan.cli.inspection import print_inspection
from syndroscan.cli.tables import print_table
from syndroscan.lib.alerts import wording
from syndroscan.lib.analysis.outcome import Analysis, AnalysisOutcome, merged
from syndroscan.lib.analysis.results import FitResult, ScanResult
from syndroscan.lib.core import counted, interval, listed
from syndroscan.lib.workspace.runs import DailyRun, FileOutcome, IngestRun, InitRun, ReplayRun

if TYPE_CHECKING:  # importing these would slow down every command
    from syndroscan.lib.satscan.results import SatscanImport, SatscanResult
    from syndroscan.lib.workspace.checks import CheckResult
    from syndroscan.lib.workspace.line_list import LineList

SATSCAN_CLUSTERS_SHOWN = 10


def warnings_of(result: Any) -> list[str]:
    """Collect a result's warnings, with those of its files and analyses. They go to standard error, not into a pipe."""
    if not isinstance(result, IngestRun | DailyRun | ReplayRun):
        return list(result.warnings)
    found = [warning for file in result.files for warning in file.warnings]
    if isinstance(result, DailyRun):
        scanned = [each for each in result.analyses if each.result]
        notes = merged((each.name, each.analysis.syndrome, note.text) for each in scanned for note in each.notes)
        found += [f"{label}: {text}" for label, text in notes]
    return found if isinstance(result, IngestRun) else [*found, *result.warnings]


def print_readings(result: ScanResult, file: TextIO | None = None) -> None:
    """Say how each file of a one-off scan was read."""
    for name, reading in result.readings.items():
        print(f"{name}: {reading}", file=file)


def _print_scan(result: ScanResult) -> None:
    day = result.day
    print_readings(result)
    print()
    _print_analysis(AnalysisOutcome(Analysis(day.syndrome, day.settings), "scanned", day.notes, day))
    if day.detection.thresholds:
        print("--json gives the counts at which each area would alert on coming days.")
    if day.detection.bounds:
        print("An alert is a count above its upper bound, whatever its recurrence. --json gives every area's bound.")


def _print_init(run: InitRun) -> None:
    print(f"{run.workspace} has {counted(run.areas, 'area')} and {counted(run.polygons, 'polygon')}.")
    print("Next: look over syndroscan.toml, put counts or visits in inbox/, and run 'syndroscan daily'.")


def _print_daily(run: DailyRun) -> None:
    for file in run.files:
        print(_describe_file(file))
    print(f"{run.date}: {wording.day_verdict(run).text}")
    in_brief = [each for each in run.analyses if each.analysis.syndrome and not each.alerts]
    for analysis in run.analyses:
        if analysis not in in_brief:
            print(f"\n{analysis.label}: ", end="")
            _print_analysis(analysis)
    if in_brief:
        print()
        rows = [(each.label, wording.brief_state(each)) for each in wording.by_urgency(in_brief)]
        print_table(("With no alert", "State"), rows, left=(0, 1))
        unscanned = [each for each in in_brief if each.status in ("missing", "not due")]
        for label, text in merged(
            (each.name, each.syndrome, wording.analysis_verdict(each).text) for each in unscanned
        ):
            print(f"\n{label}: {text}")
    print(f"\nRun: {run.run_id}\nReport: {run.report}")


def _print_replay(run: ReplayRun) -> None:
    for file in run.files:
        print(_describe_file(file))
    print(f"Replayed {run.first} to {run.last}{', as known' * run.as_known}, in run {run.run_id}.\n")
    rows = [
        (
            each.label,
            *map("{:,}".format, (each.scanned, each.days_below_05)),
            *([f"{each.days_calibrated_below_05:,}" if each.days_calibrated else ""] if run.calibrating else []),
            *map("{:,}".format, (each.days_with_alert, each.computed, each.kept)),
        )
        for each in run.analyses
    ]
    levels = ("p < 0.05", "Calibrated p < 0.05") if run.calibrating else ("p < 0.05",)
    print_table(
        ("Analysis", f"{run.unit.title()}s scanned", *levels, "With an alert", "Computed now", "Kept"), rows, left=(0,)
    )
    print(f"\nReport: {run.report}")


def _describe_file(file: FileOutcome) -> str:
    if file.status == "unchanged":
        redo = f" To read it afresh, first run 'syndroscan ingest --withdraw {file.file_id}'." if file.file_id else ""
        return f"{file.file}: already ingested; nothing changed.{redo}"
    if file.status != "accepted":
        return f"{file.file}: {'failed' if file.source_failed else file.status}."
    held = f"{file.held:,} held back, " if file.held else ""
    days = f"for {file.first_day} to {file.last_day} " if file.first_day else ""
    reading = f"\n  {file.reading}" if file.reading else ""
    if file.visits:
        return f"{file.file} (id {file.file_id}): visits {days}from source '{file.source}': {file.visits}.{reading}"
    return (
        f"{file.file} (id {file.file_id}): {counted(file.rows, 'row')} of {file.kind} {days}"
        f"from source '{file.source}': {file.kept:,} kept, {held}{file.rejected:,} rejected.{reading}"
    )


def _print_analysis(outcome: AnalysisOutcome) -> None:
    if outcome.status == "failed":
        print("Not scanned; see the error.")
        return
    print(wording.analysis_verdict(outcome).text.replace("data-quality notes", "warnings"))
    if not outcome.result or not outcome.clusters:
        return
    past, period = outcome.result.detection.calibration, outcome.result.study.period
    rows = [
        (
            f"{rank}{'!' if cluster.alert else ''}",
            wording.place(cluster, outcome.result.study.areas) + " (low rate)" * cluster.is_low,
            str(wording.length(cluster, period)),
            *(shown := wording.figures(cluster, outcome.settings.suppress_below))[:2],
            shown.score,
            shown.p,
            *([shown.calibrated_p] if past else []),
            interval(cluster.judged_days),
        )
        for rank, cluster in enumerate(wording.leading(outcome.clusters), 1)
    ]
    print()
    chances = ("Uncalibrated p", "Calibrated p") if past else ("p",)
    length = f"{period.name.title()}s"
    print_table(("#", "Where", length, "Cases", "Expected", "Score", *chances, "Recurrence"), rows, left=(0, 1))
    if past:
        since = f"{counted(len(past.days), period.name)} since {past.days[0]}"
        print(f"Alerts and recurrence go by the calibrated p, from {since}.")
    if (analyses := outcome.result.detection.analyses) > 1:
        print(f"p is corrected for {counted(analyses, period.name)} of surveillance.")


def _print_fit(result: FitResult) -> None:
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


def _print_satscan(result: "SatscanResult") -> None:
    found = result.to_dict()
    study, clusters = found["study"], [cluster for cluster in found["clusters"] if cluster["reported"]]
    print(
        f"{found['analysis'].capitalize()} analysis of {counted(study['cases'], 'case')}, "
        f"{study['start']} to {study['end']}: {counted(len(clusters), 'cluster')}."
    )
    rows = [
        (
            str(number),
            listed(cluster["areas"], 3) if cluster["centre"] else "The whole region",
            *(cluster["start"], cluster["end"], f"{cluster['observed']:,}"),
            "" if cluster["expected"] is None else wording.amount(cluster["expected"]),
            *(f"{cluster['llr']:.3f}", wording.probability(cluster["p_value"])),
        )
        for number, cluster in enumerate(clusters[:SATSCAN_CLUSTERS_SHOWN], 1)
    ]
    if rows:
        print()
        print_table(("#", "Where", "From", "To", "Cases", "Expected", "Score", "p"), rows, left=(0, 1, 2, 3))
    beside = f", with {counted(len(result.files) - 1, 'more file')} beside it" * (len(result.files) > 1)
    print(f"\nResults: {result.files[0]}{beside}")


def _print_import(result: "SatscanImport") -> None:
    print(f"{result.workspace} has {counted(result.areas, 'area')} and {counted(result.cases, 'case')}.")
    if lost := len(result.not_reproduced):
        print(f"It differs from the set-up in {counted(lost, 'way')}: see the warnings, also in syndroscan.toml.")
    where = shlex.quote(str(result.workspace))
    print(f"Next: syndroscan daily --date {result.last_day} --workspace {where}")


def _print_line_list(found: "LineList") -> None:
    from syndroscan.lib.report.output import table_csv

    if found.path:
        cases = counted(len(found.cases), "case")
        print(f"Wrote the {cases} of cluster {found.rank} of '{found.analysis}' on {found.date} to {found.path}")
    else:
        print(table_csv(found.cases), end="")


def _print_check(result: "CheckResult") -> None:
    rows = [(each.part, each.name, "ok" if each.ok else "FAILED", each.detail) for each in result.checks]
    print_table(("Part", "Name", "Result", "Detail"), rows, left=(0, 1, 2, 3))
    if not result.sent and any(each.part == "recipient" for each in result.checks):
        print("\nTo find out whether notices arrive, add --send.")


PRINTERS: dict[str, Callable[[Any], None]] = {  # by the name of the API function
    "scan": _print_scan,
    "fit": _print_fit,
    "init": _print_init,
    "inspect": print_inspection,
    "ingest": lambda run: print("\n".join(map(_describe_file, run.files)) or "Nothing new in the inbox."),
    "daily": _print_daily,
    "check": _print_check,
    "demo": _print_daily,
    "replay": _print_replay,
    "copy": lambda saved: print(f"Wrote {saved.path}"),
    "backup": lambda saved: print(f"Wrote {saved.path}"),
    "line_list": _print_line_list,
    "satscan": _print_satscan,
    "import_satscan": _print_import,
    "audit_show": audit.print_trace,
    "audit_verify": audit.print_verification,
    "power": studies.print_study,
    "evaluate": studies.print_study,
    "recommend": studies.print_recommendation,
}
