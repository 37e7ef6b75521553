"""Leave out rows that total other rows, so that no case is counted twice."""

from dataclasses import replace

import numpy as np
import pandas as pd

from syndroscan.lib.core import Bools, InputError, listed
from syndroscan.lib.inputs.counts import profile
from syndroscan.lib.inputs.counts.denominators import with_one_denominator
from syndroscan.lib.inputs.counts.draft import Draft, sums_by
from syndroscan.lib.inputs.options import flag, heading_key
from syndroscan.lib.inputs.tables import vocabulary as words
from syndroscan.lib.inputs.tables.ages import ages_in
from syndroscan.lib.inputs.tables.dates.date_columns import DATE_ROLES
from syndroscan.lib.inputs.tables.table import NOTES, TOTALS, Table

_AGE, _NOT_YEARS = words.Words("age* alter* edad"), words.Words("mo* m w* d day*")
_PLAIN_TOTAL = words.Words("total* totaal subtotal summe gesamt insgesamt")  # no place is called so
_MAYBE_TOTAL = words.Words("t tot persons everyone people")  # a total if the counts agree


def without_totals_over_time(table: Table) -> Table:
    """Leave out rows that say 'Total' in place of a date, or beside a blank date."""
    times = [table.cells[name] for name in DATE_ROLES if name in table.cells]
    found = np.any([profile.flagged(cells, _starts_or_ends_with_total) for cells in times], axis=0)
    undated = np.any([profile.flagged(cells, lambda text: not text) for cells in times], axis=0)
    if undated.any():
        found |= undated & _says_total(table)
    return table.without(found, TOTALS)


def _starts_or_ends_with_total(text: str) -> bool:
    """Recognise 'Total', and a pivot table's '2024-01-08 Total'."""
    if not any(map(str.isalpha, text)):
        return False
    return words.is_total(text) or any(map(_PLAIN_TOTAL.any_in, (text.split()[0], text.split()[-1])))


def _says_total(table: Table) -> Bools:
    """Flag rows with 'Total' in some column that is not a stratum, whose totals are dealt with apart."""
    names = [name for name in table.cells.columns if name == "area" or name.startswith("unread#")]
    labels = [table.cells[name] for name in names if not words.STRATUM.any_in(table.heading(name))]
    flags = [profile.flagged(cells, _PLAIN_TOTAL.any_in) for cells in labels]
    return np.asarray(np.any([np.zeros(len(table.cells), bool), *flags], axis=0))


def without_footers(draft: Draft, known: Bools) -> Draft:
    """Leave out notes at either end, an unlabelled total in the last row, and totals over areas.

    `known` flags the rows whose area is in the areas file.
    """
    dated, counts = draft.rows["date"].notna().to_numpy(), draft.counts
    if known.all() and dated.all():
        return draft
    is_data = (known & ("area" in draft.table.places)) | dated | ~np.isnan(counts)
    notes = ~(np.maximum.accumulate(is_data) & np.maximum.accumulate(is_data[::-1])[::-1]) & is_data.any()
    totals = np.zeros(len(counts), bool)
    if "area" in draft.table.places:
        totals = ~known & profile.flagged(draft.table.cells["area"], _starts_or_ends_with_total)
        totals |= draft.rows["area"].isna().to_numpy() & _says_total(draft.table)
    if len(rest := np.flatnonzero(~notes & ~totals)) > 2 and not (known[last := rest[-1]] and dated[last]):
        totals[last] = 0 < counts[last] == np.nansum(counts[rest[:-1]])
    return draft.without(notes, NOTES).without(totals[~notes], TOTALS)


def without_stratum_totals(draft: Draft) -> Draft:
    """Count each case once where rows for 'All ages' or the like stand beside the strata.

    The finest strata that fit within the total are kept. Its row is kept too if it has more cases, as it does when ages
    are unknown or small counts are suppressed, but with those cases alone. Any denominator is the total's.
    """
    flags = [_total_rows(draft, name) for name in draft.strata]
    if not any(own.any() for own in flags):
        return draft
    # A row's level says in which columns it is a total. The rows of one level, for one date and area, are a whole.
    level = np.sum([own * 2**k for k, own in enumerate(flags)], axis=0)
    cell, counts = draft.groups(("date", "week_part", "area", "syndrome")), draft.counts
    whole = profile.group_numbers([cell, level], len(cell))
    rows = pd.DataFrame(
        {"cell": cell, "whole": whole, "totals": np.sum(flags, axis=0), "sum": sums_by(whole, counts)[whole]}
    )
    readable = ~np.isnan(counts)
    is_top = (rows["totals"] == len(flags)).to_numpy() & readable & (np.bincount(whole)[whole] == 1)
    top = rows["sum"].where(is_top).groupby(cell).transform("max").to_numpy()
    fitting = rows[~is_top & ~(rows["sum"] > top)].sort_values(
        ["sum", "totals"], ascending=[False, True], kind="stable"
    )
    best = fitting.drop_duplicates("cell").set_index("cell").reindex(cell)
    is_part = (best["whole"].to_numpy() == whole) & (readable | np.isnan(top))
    rest = top - best["sum"].fillna(0).to_numpy()
    is_rest = is_top & ((rest > 0) | (sums_by(cell, is_part * 1.0)[cell] == 0))
    changed = draft.rows.assign(count=np.where(is_rest, rest, counts), is_total=is_top)
    kept = replace(draft, rows=changed).without(~(is_part | is_rest), "that other rows include")
    if "denominator" not in draft.rows:
        return kept
    return with_one_denominator(kept, draft.rows["denominator"].where(is_top).groupby(cell).transform("max"))


def _total_rows(draft: Draft, name: str) -> Bools:
    """Flag the rows that are a total in one column: by their label, or by being the sum of the others."""
    cells = draft.table.cells[name]
    labelled = profile.flagged(cells, words.is_total)
    if not labelled.any() and len(cells.cat.categories) < 3:
        return labelled
    groups, counts = draft.groups(cells=[other for other in draft.strata if other != name]), draft.counts
    if labelled.any():
        # A stratum may be called 'Both' or 'Any'. Unlike a total, it is often smaller than another.
        own = sums_by(groups, counts * labelled)[groups]
        is_smaller = (counts > own)[~labelled & np.isin(groups, groups[labelled & ~np.isnan(counts)])]
        return labelled & bool(is_smaller.sum() <= max(1, len(is_smaller) / 10))
    level = np.asarray(cells.cat.codes, np.int64)
    largest = level == sums_by(level, counts).argmax()
    own, others = sums_by(groups, counts * largest), sums_by(groups, counts * ~largest)
    if _MAYBE_TOTAL.holds(heading_key(cells[largest].iloc[0])):
        return np.asarray(largest & (own >= others).all())
    some = own + others > 0
    is_sum = own.sum() >= 20 and some.sum() >= 3 and np.mean(own[some] == others[some]) >= 0.9
    found: Bools = largest & is_sum
    return found


def require_separate_ages(draft: Draft) -> None:
    """Refuse age bands of which one lies within another, as 65+ does within 18+."""
    for name in draft.strata:
        cells, heading = draft.table.cells[name], draft.table.heading(name)
        for outer, inner in _nested_bands(profile.filled_values(cells)).items() if _AGE.any_in(heading) else ():
            groups = draft.groups()
            if np.intersect1d(groups[cells == outer], groups[cells.isin(inner)]).size:
                raise InputError(
                    f"{draft.table.name}: in '{heading}', the band '{outer}' includes {listed(map(repr, inner), 3)}, "
                    f"so cases would count twice. Leave some out, as in: {flag('where', f'{heading}!={outer}')}"
                )


def _nested_bands(labels: list[str]) -> dict[str, list[str]]:
    """Map each band of years to those within it. A single year at its edge, as 5 beside 0-5, is not within."""
    if len(labels) > 200 or any(map(_NOT_YEARS.any_in, labels)):
        return {}
    bands = {label: set(years) for label in sorted(labels) if (years := ages_in(label.casefold()))}
    nested = {
        outer: [label for label, own in bands.items() if own < ages and own not in ({min(ages)}, {max(ages)})]
        for outer, ages in bands.items()
    }
    return {outer: inner for outer, inner in nested.items() if inner}
