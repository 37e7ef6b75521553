"""The roles of the columns in a table of counts, while they are being decided.

A column that `column` names comes first, then one with a usual heading, then one whose cells fit the role.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from syndroscan.lib.core import InputError, listed
from syndroscan.lib.inputs.counts import profile
from syndroscan.lib.inputs.formats.grid import Grid
from syndroscan.lib.inputs.options import flag
from syndroscan.lib.inputs.tables import tidy, vocabulary as words
from syndroscan.lib.inputs.tables.columns import declared_places, listed_headings, rivals_error, usual_places, words_of
from syndroscan.lib.inputs.tables.dates.date_columns import DATE_ROLES
from syndroscan.lib.inputs.tables.table import Table
from syndroscan.lib.inputs.tables.values import is_blank

ROLES = (*DATE_ROLES, "area", "count", "syndrome", "stratum", "release", "population", "eligible", "denominator")


@dataclass(eq=False)
class Roles:
    """The columns of a table, by their place in its header, and the roles that they have been given so far."""

    grid: Grid
    columns: Mapping[int, pd.Series]
    places: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def declared(cls, grid: Grid, table: Table, strata: Sequence[str], earlier: Mapping[str, int]) -> "Roles":
        """Start with the roles that `column` names, and then those that an `earlier` file of the same layout had."""
        roles = cls(grid, {place: table.cells[name] for name, place in table.places.items()})
        for role in (*ROLES, *strata):
            found = declared_places(grid, role)
            if role == "stratum":
                roles.places.update({f"stratum#{place}": place for place in found})
            elif found:
                if found[0] in roles.places.values():
                    raise InputError(f"{grid.name}: column gives '{roles.heading(found[0])}' two roles. Keep one.")
                roles.give(role, found[:1])
        for role, place in earlier.items():
            if role not in roles.places and place in roles.free():
                roles.give(role, [place])
        return roles

    def heading(self, place: int) -> str:
        return self.grid.header[place].strip()

    def free(self, headed: Callable[[str], bool] = lambda heading: True) -> list[int]:
        """List the columns that have no role yet, and whose heading passes a test."""
        return [k for k in self.columns if k not in self.places.values() and headed(self.heading(k))]

    def usual(self, role: str, others: Sequence[str]) -> list[int]:
        return [k for k in usual_places(self.grid, role, others, self.places.values()) if k in self.columns]

    def give(self, role: str, places: Sequence[int]) -> None:
        """Give a role to the only one of these columns, if there is any. Ask if there are several."""
        if len(places) > 1:
            raise rivals_error(self.grid, role, places)
        if places:
            self.places[role] = places[0]

    def explain(self, role: str, others: Sequence[int], why: str) -> None:
        """Say why a role went to its column rather than to these others."""
        if others := [k for k in others if k != self.places[role]]:
            rivals = listed((f"'{self.heading(k)}'" for k in others), 3)
            change = flag("column", f"{role}={self.heading(others[0])}")
            chosen = self.heading(self.places[role])
            self.warnings.append(
                f"the {role} was read from '{chosen}' rather than {rivals}, {why}. If that is wrong, add {change}."
            )

    def lacking(self, guesses: Mapping[str, Sequence[int]], advice: str = "") -> InputError:
        """Build the error for roles that no column has, with the likeliest flags."""
        named = (f"{role}={self.heading(own[0]) if own else 'HEADING'}" for role, own in guesses.items())
        flags = " ".join(flag("column", text) for text in named)
        headless = self.grid.found and self.grid.found.absent
        has = "It has no header, so its columns are called" if headless else "It has:"
        # Unless some column is understood, the first row may be a record, which might identify someone.
        understood = headless or self.places or any(guesses.values())
        found = f" {has} {listed_headings(self.grid.header)}." if understood else ""
        if self.grid.assumed_code_page and not "".join(self.grid.header).isascii():
            found += " The file is not UTF-8: if those look garbled, name its code page with --encoding, such as big5."
        roles = listed(f"'{role}'" for role in guesses)
        return InputError(f"{self.grid.name}: no column for {roles}.{found} Name the right one, as in: {flags}{advice}")

    def applied(self, table: Table) -> Table:
        """Return the table with its columns renamed by role. The others keep their names, 'unread#PLACE'."""
        names = {f"unread#{place}": role for role, place in self.places.items()}
        places = {names.get(name, name): place for name, place in table.places.items()}
        return replace(table, cells=table.cells.rename(columns=names), places=places).warn(*self.warnings)

    def continued(self, table: Table) -> "Roles":
        """Return the same roles, for the table after they were applied and some rows were left out."""
        columns = {place: table.cells[name] for name, place in table.places.items() if name in table.cells}
        return Roles(self.grid, columns, dict(self.places))


def choose_syndrome_and_strata(roles: Roles, strata: Sequence[str], syndromes: Sequence[str]) -> None:
    """Take these by their usual headings. The syndrome may also be a column of several diseases, or a known one."""
    for role, others in {"syndrome": tidy.COUNTS["syndrome"], **tidy.strata_headings(strata)}.items():
        if role not in roles.places:
            roles.give(role, roles.usual(role, others))
    if "syndrome" in roles.places:
        return
    known, found = {name.casefold() for name in syndromes} - {tidy.ONLY_SYNDROME}, []
    for place in roles.free():
        if profile.holds_numbers(cells := roles.columns[place]):
            continue
        names = profile.filled_values(cells)
        if (len(names) == 1 and names[0].casefold() in known) or (len(names) > 1 and _names_diseases(roles, place)):
            found.append(place)
    roles.give("syndrome", found)
    if found and len(profile.filled_values(roles.columns[found[0]])) > 1:
        heading = roles.heading(found[0])
        together = flag("column", f"stratum={heading}")
        roles.warnings.append(
            f"each value of '{heading}' was read as a syndrome. To add them up instead, add {together}."
        )


def _names_diseases(roles: Roles, place: int) -> bool:
    """Tell whether a column gives each row's disease, and is not a remark beside one count for each date and area."""
    cells, heading = roles.columns[place], roles.heading(place)
    if not (words.SYNDROME.any_in(heading) or profile.share_of(cells, words.DISEASE.any_in) >= 0.5):
        return False
    keys = [roles.columns[k] for k in roles.places.values()]
    if keys and not profile.determines(profile.group_numbers(keys, len(cells)), cells):
        return True
    is_named_so = all(words.SYNDROME.holds(word) or word == "name" for word in words_of(heading))
    return is_named_so and not is_blank(cells).any()
