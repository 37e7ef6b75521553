"""`recommend`: choose an analysis's settings by its own history."""

from typing import TYPE_CHECKING

from syndroscan.api.arguments import DateLike, past_date
from syndroscan.api.workspace import PathLike
from syndroscan.lib.core import InputError, listed
from syndroscan.lib.methods.settings import detector_of
from syndroscan.lib.studies.recommend.request import Request
from syndroscan.lib.workspace.folder import Workspace

if TYPE_CHECKING:
    from syndroscan.lib.studies.recommend.recommendation import Recommendation


def recommend(
    analysis: str | None = None,
    *,
    first: DateLike | None = None,
    split: DateLike | None = None,
    last: DateLike | None = None,
    alert_rate: float | None = None,
    cases: int | None = None,
    decay_km: float | None = None,
    every: int | None = None,
    seed: int | None = None,
    dask_address: str | None = None,
    workers: int | None = None,
    profile: str | None = None,
    workspace: PathLike = ".",
) -> "Recommendation":
    """Rank denominators, baselines and windows by how often and how soon they find injected outbreaks.

    `analysis` (default: the first) gives the syndrome, shape and limits. All candidates are calibrated, and are set to
    alert on `alert_rate` of the days. The choice is made on the days from `first` and before `split`, and reported on
    those from `split` to `last`; by default, on the two halves of the last two years.
    """
    opened = Workspace.open(workspace)
    compute = {"dask_address": dask_address, "workers": workers}
    config = opened.config().overridden(server={"profile": profile}, compute=compute)
    config.profile()
    spatial = [
        name
        for name in config.names([analysis] if analysis else None)
        if not detector_of(config.analyses[name]).region_model
    ]
    if not spatial:
        raise InputError("shape = region has no denominator to choose. Name an analysis of another shape.")
    given = {"alert_rate": alert_rate, "cases": cases, "decay_km": decay_km, "every": every, "seed": seed}
    request = Request.parse({key: each for key, each in given.items() if each is not None})
    named = {"from": first, "split": split, "to": last}
    days = {key: past_date(day, key) for key, day in named.items() if day is not None}
    if list(days.values()) != sorted(days.values()):
        raise InputError(f"{listed(days)} must come in that order.")

    from syndroscan.flows.recommend import recommend_flow
    from syndroscan.flows.runtime import prefect_server

    with prefect_server(config):
        start, middle, end = map(days.get, named)
        return recommend_flow(str(opened.folder), spatial[0], request, start, middle, end, compute)
