"""SaTScan's probability models, a file each. `interface.py` says what one must provide."""

from syndroscan.lib.satscan.models.bernoulli import BernoulliData
from syndroscan.lib.satscan.models.continuous import ContinuousData
from syndroscan.lib.satscan.models.exponential import ExponentialData
from syndroscan.lib.satscan.models.interface import SatscanModel
from syndroscan.lib.satscan.models.multinomial import MultinomialData
from syndroscan.lib.satscan.models.normal import NormalData
from syndroscan.lib.satscan.models.ordinal import OrdinalData
from syndroscan.lib.satscan.models.permutation import PermutationData
from syndroscan.lib.satscan.models.poisson import PoissonData
from syndroscan.lib.satscan.models.uniform_time import UniformTimeData
from syndroscan.lib.satscan.settings import SatscanSettings

MODELS: dict[int, type[SatscanModel]] = {  # by ModelType
    0: PoissonData,
    1: BernoulliData,
    2: PermutationData,
    3: OrdinalData,
    4: ExponentialData,
    5: NormalData,
    6: ContinuousData,
    7: MultinomialData,
    9: UniformTimeData,
}


def model_of(settings: SatscanSettings) -> type[SatscanModel]:
    """Return the set-up's model, of which the settings know only the abilities."""
    assert issubclass(settings.model, SatscanModel)
    return settings.model
