from . import evaluation as evaluation
from . import files as files
from . import listening as listening
from . import report as report
from . import scenes as scenes
from .errors import BinsepError as BinsepError
from .errors import BinsepWarning as BinsepWarning
from .files import revise as revise
from .files import separate_file as separate_file
from .online.separator import OnlineSeparator as OnlineSeparator
from .online.separator import OnlineTalker as OnlineTalker
from .results import MaskFit as MaskFit
from .results import Places as Places
from .results import Separation as Separation
from .results import Turn as Turn
from .separation.arrays import estimate_masks as estimate_masks
from .separation.arrays import separate as separate

__version__: str
