"""SaTScan's probability models, a file each. `interface.py` says what one must provide."""

from syndroscan.lib.satscan.models.interface import SatscanModel
from syndroscan.lib.satscan.models.permutation import PermutationData
from syndroscan.lib.satscan.models.poisson import PoissonData

MODELS: dict[int, type[SatscanModel]] = {  # by ModelType
    0: PoissonData,
    2: PermutationData,
}
