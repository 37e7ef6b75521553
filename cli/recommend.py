"""The command that recommends settings."""

from typing import TYPE_CHECKING, Any

from syndroscan.cli.grammar import Commands, add_settings
from syndroscan.lib.compute.options import Compute
from syndroscan.lib.studies.recommend.request import Request

if TYPE_CHECKING:
    from syndroscan.lib.studies.recommend.recommendation import Recommendation


def add_commands(command: Commands) -> None:
    """Add their grammar."""
    parser = command("recommend", "choose a denominator, baseline and window by your own history", flow=True)
    parser.add_argument("--analysis", metavar="NAME", help="whose syndrome, shape and limits (default: the first)")
    parser.add_argument("--from", dest="first", metavar="DATE", help="first day to choose on (default: two years back)")
    parser.add_argument("--split", metavar="DATE", help="first day to report on (default: halfway)")
    parser.add_argument("--to", dest="last", metavar="DATE", help="last day to report on (default: the last with data)")
    add_settings(parser, Request, "measuring")
    add_settings(parser, Compute, "computing", show_defaults=False, without=("chunk_size",))
    parser.set_defaults(show=_show)


def _show(found: "Recommendation") -> None:
    document, signal = found.to_dict(), found.signal
    print(
        f"Analysis '{found.analysis}', syndrome '{found.syndrome}'. Every candidate is calibrated, and set to alert on "
        f"{100 * found.alert_rate:g}% of days.\nOutbreaks have {signal.cases:,} cases, which thin out over "
        f"{signal.decay_km:g} km. Brackets hold 95% intervals.\nDelay is days to detection, of those found. "
        "Wait counts a missed one as found when it is over, and decides the rank.\n"
        "Alerts are the days that reach the analysis's own alert_days with no outbreak added."
    )
    _round("Chosen on", document["chosen_on"])
    _round("Reported on", document["reported_on"])
    print(f"\n{_verdict(found)}\n\n{found.toml}", end="")


def _round(title: str, played: dict[str, Any]) -> None:
    from syndroscan.cli.tables import print_table

    print(f"\n{title} {played['from']} to {played['to']}, with {played['outbreaks']} outbreaks")
    rows = [
        (
            each["label"] + " (current)" * each["current"],
            _figure(each["sensitivity"], "{:.0%}"),
            _figure(each["delay_days"], "{:.1f}"),
            _figure(each["wait_days"], "{:.1f}"),
            str(each["days_with_alert"]),
        )
        for each in played["candidates"]
    ]
    print_table(("Candidate", "Found", "Delay", "Wait", "Alerts"), rows, left=(0,))


def _figure(estimate: dict[str, float] | None, form: str) -> str:
    return f"{form} ({form} to {form})".format(*estimate.values()) if estimate else ""


def _verdict(found: "Recommendation") -> str:
    paste = "Paste this over the analysis in syndroscan.toml:"
    if found.chosen_on.measured[0].current:
        return f"Your current method ranks first. {paste}"
    if (gain := found.days_gained) is None:
        return paste
    later = f"On the later period the choice saved {gain.value:.1f} days of waiting ({gain.low:.1f} to {gain.high:.1f})"
    if gain.low > 0:
        return f"{later} over your current method.\n{paste}"
    outcome = "did better there" if gain.high < 0 else "may be as good"
    return f"{later}, so your current method {outcome}.\nTo change all the same: {paste[0].lower()}{paste[1:]}"
