"""A toy detector: a scan whose zones are runs of areas, in order of their codes."""

from typing import Annotated

import numpy as np
from pydantic import Field

from syndroscan.lib.data import Sites
from syndroscan.lib.engine.zones.circles import Circles
from syndroscan.lib.methods.interfaces import NEVER_IGNORED
from syndroscan.lib.methods.scan import Scan


class Runs(Scan):
    name = "runs"

    longest_run: Annotated[int, NEVER_IGNORED] = Field(2, ge=1, description="most areas in a run")

    def zones(self, areas, sizes):
        each = np.arange(len(areas))
        return self.limited(Circles.of_lists(Sites.unplaced(each), [each[k:][: self.longest_run] for k in each]), sizes)
