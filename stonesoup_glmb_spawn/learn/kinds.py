"""What is learnt of each kind of recording. Learners update and build in the order listed."""
from collections.abc import Sequence

from .learner import Learner, Parameters
from .learners.births import Births, FeedBirths
from .learners.border import Border
from .learners.boxes import Boxes
from .learners.budget import FeedSearchBudget, SearchBudget
from .learners.clutter import Clutter, FeedClutter
from .learners.detection import Detection
from .learners.features.learner import Features
from .learners.motion.learner import FeedMotion, Motion
from .learners.neighbours import Alignment, Pushes
from .learners.offspring.base import Offspring
from .learners.offspring.division import Division
from .learners.offspring.spawning import Spawning
from .learners.pieces import Pieces
from .learners.reports import Reports
from .learners.sensors import Sensors, SensorsClutter
from .learners.shift import Shift
from .learners.stitching import Stitching
from .learners.survival import FeedSurvival, Survival
from .sample import Sample
from .survey import Survey

Kind = Sequence[type[Learner]]

FILM: Kind = (Shift, Detection, Survival, Births, Clutter, Pieces, Border, Alignment, Motion,
              Division, Features, Boxes, Pushes, SearchBudget, Stitching)
"""Each scan is a picture of the whole field, in which one sensor measures positions."""

FEED: Kind = (Reports, FeedSurvival, FeedBirths, FeedClutter, FeedMotion, Offspring, Features,
              FeedSearchBudget, Stitching)
"""Objects report their positions at their own pace, and silence is no miss."""

SENSORS: Kind = (Survival, Births, SensorsClutter, Sensors, Motion, Offspring, Features,
                 SearchBudget, Stitching)
"""Several sensors, or one that measures something other than position."""

LINEAGES: dict[str, type[Offspring]] = {"division": Division, "spawning": Spawning,
                                        "none": Offspring}
"""What takes the place of a list's own offspring, if the user names a lineage."""


def initial_guess(kind: Kind, survey: Survey, sample: Sample, lineage: str) -> Parameters:
    """Return the values from which learning starts."""
    named = [LINEAGES[lineage]] if lineage in LINEAGES else []
    return Parameters(learner.guess(survey, sample) for learner in (*kind, *named))
