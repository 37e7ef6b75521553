"""Interpret rows that have the same date, area and syndrome, and differ in another column.

Strata, such as ages or hospitals, add up. Of several releases of one table, the newest stands. Different measures,
such as cases and deaths, need a choice. Rows that differ in nothing are left for the rules to reject.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from syndroscan.lib.core import InputError, Ints, listed
from syndroscan.lib.inputs.counts import profile
from syndroscan.lib.inputs.counts.draft import Draft
from syndroscan.lib.inputs.options import flag
from syndroscan.lib.inputs.tables import vocabulary as words
from syndroscan.lib.inputs.tables.dates.parsing import parse_days
from syndroscan.lib.inputs.tables.values import is_blank

_KEYS = ("date", "week_part", "area", "syndrome")
_STAGES = words.Words("provisional preliminary final revised original corrected draft")
_MEASURES = words.Words(
    "death* died dead deceased obitos fallecidos defunciones muertes deces *todesfall* hospitali* admissions recover* "
    "tests tested negative* denominator rate percent* % incidence population"
)
_MOST_RELEASES, _LARGE = 30, 100  # counts this large rank alike in true strata too
_MOST_LEVELS = 130  # a column of numbers with more values than single years of age is a measurement


def resolve_repeats(draft: Draft) -> Draft:
    """Add to `strata` the unread columns whose rows add up, and keep only the newest release of each row."""
    unread = [name for name in draft.table.cells.columns if name.startswith("unread#")]
    if unread and profile.count_groups(_groups(draft)) == len(draft.rows):
        unread = []
    keys = [name for name in unread if _splits_rows(draft, name) and _could_be_a_key(draft, name)]
    releases = [name for name in keys if _is_release(draft, name)]
    for name in keys:
        if _is_breakdown(draft, name, keys):
            raise _unclear_error(draft, name, "They are different breakdowns of the same cases")
    for name in keys:
        if _is_stratum(draft, name) and _splits_rows(draft, name):
            draft = _as_stratum(draft, name, explain=False)
    draft = _with_other_strata(draft, keys, releases)
    if "release" in draft.table.cells:
        return _newest_release(draft)
    for name in (name for name in releases if _splits_rows(draft, name)):
        if _mostly_falls(draft, name):
            raise _unclear_error(draft, name, "They may be releases of one table")
        heading = draft.table.heading(name)
        return _newest_release(draft.with_role(name, "release")).warn(
            f"'{heading}' marks several releases of the same counts, and the newest of each was read. If the rows add "
            f"up instead, add {flag('column', f'stratum={heading}')}."
        )
    return draft


def _with_other_strata(draft: Draft, keys: list[str], releases: list[str]) -> Draft:
    """Add up rows that differ in a column of no known kind, unless something speaks against it."""
    keys = [name for name in keys if name in draft.table.cells and name not in releases]
    if not keys:
        return draft
    groups = _groups(draft)
    if np.mean(np.bincount(groups)[groups] > 1) < 0.1:  # a few repeats are more likely slips than strata
        return draft
    for name in keys:
        if _splits_rows(draft, name, releases) and (doubt := _why_not_strata(draft, name)):
            raise _unclear_error(draft, name, doubt)
    for name in sorted(keys, key=lambda name: len(draft.table.cells[name].cat.categories)):
        if _splits_rows(draft, name, releases) or (_splits_rows(draft, name) and not _why_not_strata(draft, name)):
            draft = _as_stratum(draft, name, explain=True)
    return draft


def _groups(draft: Draft, more: Sequence[str] = ()) -> Ints:
    """Number the rows alike that agree in date, area, syndrome, strata, any named release, and `more` columns."""
    return draft.groups(_KEYS, [*draft.strata, *more, *({"release"} & set(draft.table.cells))])


def _splits_rows(draft: Draft, name: str, more: Sequence[str] = ()) -> bool:
    """Tell whether some rows differ in this column that are otherwise alike."""
    cells = draft.table.cells[name]
    return len(cells.cat.categories) > 1 and not profile.determines(_groups(draft, more), cells)


def _is_release(draft: Draft, name: str) -> bool:
    return words.RELEASE.any_in(draft.table.heading(name)) and _order_of(draft.table.cells[name]) is not None


def _mostly_falls(draft: Draft, name: str) -> bool:
    """Tell whether later rows often have fewer cases, as strata and late additions do and revised counts do not."""
    rows = pd.DataFrame({"group": _groups(draft), "order": _order_of(draft.table.cells[name]), "count": draft.counts})
    counts = rows.sort_values("order").groupby("group")["count"].agg(["first", "last", "size"])
    counts = counts[(counts["size"] > 1) & (counts["first"] > 0)]
    return bool((counts["last"] < counts["first"]).mean() > 0.3)


def _could_be_a_key(draft: Draft, name: str) -> bool:
    """Tell a label from a measurement, a remark or a row number."""
    cells, heading = draft.table.cells[name], draft.table.heading(name)
    if _is_stratum(draft, name) or words.RELEASE.any_in(heading):
        return True
    if profile.is_row_number(cells) or not heading or is_blank(cells).mean() > 0.6:
        return False
    if not profile.holds_numbers(cells) or words.Words("id code").any_in(heading) or words.AREA.any_in(heading):
        return True
    is_figure = words.names_count(heading) or words.names_other_figure(heading) or words.OTHER_OUTCOME.any_in(heading)
    return not is_figure and (len(cells.cat.categories) <= _MOST_LEVELS or profile.holds_dates(cells))


def _is_stratum(draft: Draft, name: str) -> bool:
    heading = draft.table.heading(name)
    is_figure = words.names_count(heading) and profile.holds_numbers(draft.table.cells[name])
    return words.STRATUM.any_in(heading) and not is_figure


def _is_breakdown(draft: Draft, name: str, keys: Sequence[str]) -> bool:
    """Tell whether a column says how the cases are divided, as by 'Age' or by 'Sex', and another gives the part."""
    cells = draft.table.cells
    has_parts = any(other != name and profile.determines(cells[other], cells[name]) for other in keys)
    is_total = any(map(words.is_total, profile.filled_values(cells[name])))
    of_strata = _is_stratum(draft, name) or profile.share_of(cells[name], words.STRATUM.any_in) >= 0.5
    return has_parts and not is_total and of_strata and _repeats_the_counts(draft, name)


def _why_not_strata(draft: Draft, name: str) -> str | None:
    """Say why rows that differ in this column may not add up; None if nothing speaks against it."""
    cells, heading = draft.table.cells[name], draft.table.heading(name)
    if words.RELEASE.any_in(heading) or profile.holds_dates(cells) or profile.share_of(cells, _STAGES.any_in) > 0.5:
        return "They may be releases of one table"
    if words.MEASURE.any_in(heading) or any(map(_names_a_measure, profile.filled_values(cells)[:100])):
        return "They may be different measures"
    if words.AREA.any_in(heading) and not profile.determines(cells, draft.rows["area"]):
        return "They may be different places with one name"
    if _repeats_the_counts(draft, name):
        return "They mostly repeat the same counts"
    if _always_in_one_order(draft, name):
        return "They may be releases of one table"
    return None


def _always_in_one_order(draft: Draft, name: str) -> bool:
    """Tell whether a column's values have counts of like size that nearly always rank alike, as revisions do."""
    levels = draft.table.cells[name].cat.codes.to_numpy()
    if levels.max() > _MOST_RELEASES:
        return False
    by_value = pd.Series(draft.counts).groupby([draft.groups(), levels]).sum().unstack().dropna()
    counts = by_value.loc[by_value.any(axis=1), by_value.sum().sort_values().index].to_numpy()
    if len(counts) < 20 or 3 * counts[:, 0].sum() < counts[:, -1].sum():
        return False
    return bool((np.diff(counts) >= 0).all(axis=1).mean() >= 0.98 and np.median(counts[:, -1]) < _LARGE)


def _names_a_measure(text: str) -> bool:
    return _MEASURES.any_in(text) or words.RUNNING.any_in(text)


def _repeats_the_counts(draft: Draft, name: str) -> bool:
    """Tell whether a column's values mostly have equal totals, where those are too large to be equal by chance."""
    by_value = pd.Series(draft.counts).groupby([draft.groups(), draft.table.cells[name].cat.codes.to_numpy()]).sum()
    large = by_value[by_value >= 5].groupby(level=0).agg(["size", "nunique"])
    large = large[by_value.groupby(level=0).size().loc[large.index] > 1]
    repeated = (large["size"] > 1) & (large["nunique"] <= (large["size"] + 1) // 2)
    return len(large) >= 5 and bool(repeated.mean() >= 0.5)


def _unclear_error(draft: Draft, name: str, doubt: str) -> InputError:
    table, heading = draft.table, draft.table.heading(name)
    values = profile.filled_values(table.cells[name])
    is_ordered = _order_of(table.cells[name]) is not None
    example = values[-1] if is_ordered else next(filter(words.CASES.any_in, values), values[0])
    choices = [f"To read one, add {flag('where', f'{heading}={example}')}."]
    if is_ordered:
        choices.append(f"To read the latest of each, add {flag('column', f'release={heading}')}.")
    elif "syndrome" not in table.cells:
        choices.append(f"To scan each apart, add {flag('column', f'syndrome={heading}')}.")
    choices.append(f"To add them up, add {flag('column', f'stratum={heading}')}.")
    return InputError(
        f"{table.name}: rows for the same date and area differ in '{heading}' ({listed(values, 4)}). {doubt}, "
        f"which must not be added up. {' '.join(choices)}"
    )


def _as_stratum(draft: Draft, name: str, explain: bool) -> Draft:
    heading, role = draft.table.heading(name), name.replace("unread", "stratum")
    draft = replace(draft.with_role(name, role), strata=(*draft.strata, role))
    text = (
        f"rows that differ only in '{heading}' were added up. If they are not parts of one count, choose among them "
        f"with {flag('where', f'{heading}=VALUE')}, or scan each apart with {flag('column', f'syndrome={heading}')}."
    )
    return draft.warn(text) if explain else draft


def _order_of(cells: pd.Series) -> Ints | None:
    """Rank each row's release, if all are dates or numbers such as v1 and v2."""
    texts = list(cells.cat.categories)
    days = parse_days(pd.Series(pd.Categorical(texts)), None)[0]
    numbers = [re.fullmatch(r"[A-Za-z ]*(\d+)(?:\.(\d+))?", text) for text in texts]
    if not np.isnan(days).any():
        keys: list[tuple[float, float]] = list(zip(days, map(_seconds_of_the_day, texts), strict=True))
    elif all(numbers):
        keys = [(int(found[1]), int(found[2] or 0)) for found in numbers if found]
    else:
        return None
    ranks: Ints = np.argsort(sorted(range(len(texts)), key=keys.__getitem__))[cells.cat.codes]
    return ranks


def _seconds_of_the_day(text: str) -> int:
    if not (found := re.search(r"(\d\d?):(\d\d)(?::(\d\d))?[\d.]* ?([ap]m)?", text.lower())):
        return 0
    hour = int(found[1]) % 12 + 12 * (found[4] == "pm") if found[4] else int(found[1])
    return 3600 * hour + 60 * int(found[2]) + int(found[3] or 0)


def _newest_release(draft: Draft) -> Draft:
    """Keep, for each date, area, syndrome and stratum, the row of the newest release that has one."""
    if (order := _order_of(draft.table.cells["release"])) is None:
        heading = draft.table.heading("release")
        raise InputError(
            f"{draft.table.name}: the releases in '{heading}' are not all dates or numbers, so the newest cannot be "
            f"told. Choose one with {flag('where', f'{heading}=VALUE')}."
        )
    newest = pd.Series(order).groupby(draft.groups(_KEYS, draft.strata)).transform("max").to_numpy()
    return draft.without(order < newest, "of older releases")
