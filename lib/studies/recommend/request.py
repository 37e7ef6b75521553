"""The options of `recommend`."""

from pydantic import Field

from syndroscan.lib.core import Real, Strict, Whole


class RecommendOptions(Strict):
    """How candidates are measured."""

    alert_rate: Real = Field(0.02, gt=0, le=0.1, description="share of days on which every candidate is set to alert")
    cases: Whole | None = Field(
        None, ge=2, le=10**6, description="in each outbreak (default: so many that about half are found)"
    )
    decay_km: Real | None = Field(
        None, gt=0, description="how far outbreaks spread (default: the distance between neighbours, at most 18)"
    )
    every: Whole = Field(3, ge=1, le=30, description="days between the starts of outbreaks")
    seed: Whole = Field(2009, ge=0, lt=2**63, description="seed of the outbreaks")
