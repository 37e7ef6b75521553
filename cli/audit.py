"""Print the results of `syndroscan audit`."""

from typing import TYPE_CHECKING, Any

from syndroscan.cli.tables import print_table
from syndroscan.lib.alerts import wording
from syndroscan.lib.analysis.outcome import label_of
from syndroscan.lib.core import counted, interval, listed
from syndroscan.lib.methods import Settings

if TYPE_CHECKING:  # these load DuckDB
    from syndroscan.lib.audit.trace import Trace
    from syndroscan.lib.audit.verify import Verification


def print_verification(found: "Verification") -> None:
    """Print whether a run came out the same, differs, or is changed by a later correction."""
    if found.difference:
        print(f"Run {found.run_id} DIFFERS. {found.difference}")
    elif found.corrections:
        print(
            f"Run {found.run_id} is intact: its stored files and results are unchanged. But {found.corrected:,} of its "
            f"{counted(found.scans, 'scan')} would come out differently today, because Syndroscan has been corrected:"
        )
        for correction in found.corrections:
            print(f"  {correction}")
        print("To get the corrected results, replay those days.")
    else:
        scans = f", and {counted(found.scans, 'scan')} came out the same" if found.scans else ""
        files = counted(found.files, "file")
        print(f"Run {found.run_id} is verified: the stored rows of {files} are unchanged{scans}.")


def print_trace(trace: "Trace") -> None:
    """Print a run, its scans and its input files."""
    run = trace.run
    print(f"Run {run['run_id']}: {run['kind']}, {run['status']}, started {run['started_at']:%Y-%m-%d %H:%M} UTC")
    print(f"Syndroscan {run['code_version']}; Prefect run {run['prefect_run_id'] or 'none'}")
    if run["message"]:
        print(run["message"])
    for scan in trace.scans:
        if "settings" in scan:
            _print_scan(scan)
    if trace.warnings:
        alerts = [scan for scan in trace.scans if scan["alert"]]
        print(f"\n{counted(len(trace.scans), 'scan')}, {len(alerts):,} with an alert:")
        rows = [(str(scan["date"]), _label(scan), f"{scan['llr']:.3f}", _recurrence(scan)) for scan in alerts]
        print_table(("Date", "Analysis", "Score", "Recurrence"), rows, left=(0, 1))
    print("\nInput files")
    files = [
        (
            str(file["file_id"]),
            file["name"],
            f"{file['kind']}, {file['status']}",
            file["source"],
            f"{file['received_at']:%Y-%m-%d %H:%M}",
            file["sha256"][:12],
            f"{file['rows_read']:,}",
            listed(f"{rule['failed']:,} failed '{rule['rule']}'" for rule in file["validation"] if rule["failed"])
            or f"{len(file['validation'])} rules passed" * bool(file["validation"]),
        )
        for file in trace.files
    ]
    headings = ("Id", "File", "Kind", "Source", "Received, UTC", "SHA-256", "Rows", "Validation")
    print_table(headings, files, left=(1, 2, 3, 4, 5, 7))
    for file in trace.files:
        if file["reading"]:
            print(f"{file['file_id']}: {file['reading']}")


def _print_scan(scan: dict[str, Any]) -> None:
    settings = Settings.parse(scan["settings"], "the stored settings")
    lines = [("Outcome", _outcome(scan, settings))]
    for part in (scan["clusters"][0]["by_syndrome"] or ()) if scan["clusters"] else ():
        lines.append(("", f"{part['syndrome']}: {part['observed']:,}, {wording.amount(part['expected'])} expected"))
    if (null := scan.get("null")) and null["replicates"]:
        above = sum(score >= scan.get("llr", 0) - 1e-9 for score in null["maxima"])
        spread = f"mean {null['mean']:.2f}, sd {null['sd']:.2f}, highest {max(null['maxima']):.2f}"
        lines.append(("Null maxima", f"{above:,} of {null['replicates']:,} reach that score ({spread})"))
    if past := scan.get("calibration"):
        days, scores = list(past["past_scores"]), past["past_scores"].values()
        lines.append(("Calibration", f"{len(days):,} past scores, {days[0]} to {days[-1]}; highest {max(scores):.2f}"))
    if study := scan.get("study"):
        total = sum(sum(by_area.values()) for by_area in scan["expected"].values())
        period = f"{counted(study['cases'], 'case')} on {counted(study['days'], 'date')} from {study['start']}"
        lines.append(("Expected", f"{total:,.2f} in the region on the days scanned; the study has {period}"))
    if model := scan["model"]:
        layout = model["layout"]
        trained = f"{counted(model['cases'], 'case')} from {layout['first_day']} to {layout['last_day']}"
        terms = listed(layout["terms"], 20) or "no terms"
        lines.append(("Model", f"{terms}; variance {model['variance']:.4g}; trained on {trained}"))
    known_by = f", as received by {scan['known_by']:%Y-%m-%d %H:%M} UTC" if scan["known_by"] else ""
    lines += [("Settings", "; ".join(f"{key} {text}" for key, text in settings.in_force(scan["syndrome"]).items()))]
    lines += [("Data", f"version {scan['data_version']}{known_by}"), *(("Note", note) for note in scan["notes"])]
    print(f"\n{_label(scan)} on {scan['date']}")
    for label, text in lines:
        print(f"  {label:12} {text}")


def _outcome(scan: dict[str, Any], settings: Settings) -> str:
    if scan["status"] != "scanned":
        return f"Not scanned: {scan['status']}"
    if not scan["clusters"]:
        return "No alert: there was no cluster"
    best = min(scan["clusters"], key=lambda cluster: cluster["calibrated_p"] or 0)
    calibrated = f", calibrated p {wording.probability(best['calibrated_p'])}" if best["calibrated_p"] else ""
    threshold = f", against a threshold of {settings.alert_days:g} days" * ("alert_days" in settings.in_force(None))
    low = "a low rate of " if best["direction"] == "low" else ""
    return (
        f"{'ALERT' if best['alert'] else 'No alert'}: {low}{best['observed']:,} cases in {listed(best['areas'])} "
        f"since {best['start_date']}, {wording.amount(best['expected'])} expected; score {best['llr']:.3f}, "
        f"p {wording.probability(best['p_value'])}{calibrated}; recurrence {_recurrence(best)}{threshold}"
    )


def _label(scan: dict[str, Any]) -> str:
    return label_of(scan["analysis"], scan["syndromes"] and scan["syndrome"])


def _recurrence(row: dict[str, Any]) -> str:
    return interval(row["calibrated_recurrence_days"] or row["recurrence_days"])
