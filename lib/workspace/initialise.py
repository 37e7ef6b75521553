"""Make a workspace, or give it new geography."""

import datetime as dt
from importlib.resources import files

from syndroscan.lib.core import InputError, counted, listed
from syndroscan.lib.data import Areas
from syndroscan.lib.inputs.formats.file import File
from syndroscan.lib.inputs.options import ReadOptions
from syndroscan.lib.inputs.tables import tidy
from syndroscan.lib.inputs.tables.areas.geography import read_areas, read_polygons
from syndroscan.lib.inputs.tables.areas.parsing import to_areas
from syndroscan.lib.inputs.tables.columns import require_named_headings
from syndroscan.lib.inputs.tables.suites import with_great_expectations
from syndroscan.lib.inputs.tables.table import Source, name_and_hash, open_source
from syndroscan.lib.store.files import Delivery, save_file
from syndroscan.lib.store.geography import areas_in_use
from syndroscan.lib.store.runs import end_run, start_run
from syndroscan.lib.workspace.code_lists import write_starters
from syndroscan.lib.workspace.folder import Workspace
from syndroscan.lib.workspace.runs import InitRun


def initialise(
    workspace: Workspace,
    areas: Source | None,
    polygons: File | None,
    adjacency: Source | None,
    update: bool,
    reading: ReadOptions | None = None,
) -> InitRun:
    """Check every geography file, and only then store them. Existing settings are left as they are."""
    if areas is None and (update or polygons or adjacency is not None):
        raise InputError("Give the areas with --areas. Only a new workspace for a single series needs none.")
    if workspace.store.path.exists() and not update:
        raise InputError(f"{workspace.folder} is already a workspace. To replace its areas or polygons, add --update.")
    now, areas_file, reading = (
        dt.datetime.now(dt.UTC),
        open_source(tidy.one_area() if areas is None else areas),
        reading or ReadOptions(),
    )
    geography = read_areas(areas_file, with_great_expectations, reading)
    checked, region = geography.checked, to_areas(geography.checked.all_rows())
    tables = [("areas", Delivery(*name_and_hash(areas_file, "areas"), now), checked)]
    if adjacency is not None:
        pairs = open_source(adjacency)
        joined = tidy.read_adjacency(pairs, region, with_great_expectations, reading, needs_distances=False)
        tables.append(("adjacency", Delivery(*name_and_hash(pairs, "adjacency"), now), joined))
    headers = {each.table.name: each.table.headings for _, _, each in tables}
    require_named_headings(reading, headers, [*tidy.AREAS, *tidy.ADJACENCY])
    outlines, warnings = read_polygons(polygons, region, reading) if polygons else (geography.outlines, [])

    is_new = not workspace.store.path.exists()
    workspace.make_folders()
    with workspace.store.writing() as db:
        if lost := sorted(areas_in_use(db) - set(region.codes)):
            raise InputError(f"{checked.table.name} lacks areas that have stored rows: {listed(lost)}. Put them back.")
        run_id = start_run(db, "init", {"update": update})
        for kind, delivery, table in tables:
            save_file(db, run_id, kind, delivery, table)
        if outlines:
            delivery = Delivery(*name_and_hash(polygons or areas_file, "polygons"), now)
            save_file(db, run_id, "polygons", delivery, None, outlines=outlines)
        end_run(db, run_id)
    if is_new:
        warnings = [*warnings, *workspace.close_to_others()]
    if not workspace.settings_file.exists():
        template = files("syndroscan.lib.workspace").joinpath("syndroscan.toml").read_text("utf-8")
        workspace.settings_file.write_text(template, "utf-8")
    write_starters(workspace)
    warnings = [
        *(text for _, _, each in tables for text in each.table.warnings),
        *warnings,
        *_population_warnings(region),
    ]
    return InitRun(run_id, workspace.folder, len(region), len(outlines), tuple(warnings))


def _population_warnings(areas: Areas) -> list[str]:
    people = areas.people
    empty = [] if people is None else [areas.label(k) for k, size in enumerate(people) if not size > 0]
    text = (
        f"No population is given for {counted(len(empty), 'area')}: {listed(empty)}. "
        "A denominator that uses populations cannot scan the cases there."
    )
    return [text] if empty else []
