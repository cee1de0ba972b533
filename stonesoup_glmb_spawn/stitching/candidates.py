"""All the events that could join some stretches."""
from typing import NamedTuple

from ..hypothesiser import GLMBHypothesiser
from ..models.offspring import Offspring
from ..models.scalar_feature import Feature
from .boundaries import boundary_events
from .continuity import Continuity
from .events import Events, Holds, Kind
from .hosts import Hosts
from .links import link_events
from .splits import split_events
from .stretches import Stretches


class Candidates(NamedTuple):
    """The events by kind, and the evidence that they were scored by."""

    events: list[Events]
    continuity: Continuity
    hosts: dict[Kind, Hosts]  # Of the ends and of the starts, where those may have one.


def candidate_events(stretches: Stretches, hypothesiser: GLMBHypothesiser, max_gap: int,
                     size_key: str | None, merging: bool, shedding: bool,
                     sharing: bool = True, thorough: bool = False) -> Candidates:
    """Return the events. Objects divide only if the tracker's own model lets them.

    With ``thorough``, even hopeless rivals of the history's links are listed, since a person's
    answer may overrule any link.
    """
    # Other sizes mostly repeat what the stitcher's own says.
    features = [model for model in hypothesiser.updater.features if size_key is None or not (
        isinstance(model, Feature) and (model.kind == "size" or model.key == size_key))]
    continuity = Continuity(stretches, features, thorough)
    may_divide = Offspring.of(hypothesiser.predictor.spawn_model).division is not None
    events = [*link_events(continuity, max_gap),
              *split_events(continuity, may_divide, merging, shedding,
                            sharing and stretches.points.is_film),
              *boundary_events(continuity)]
    events = [each for each in events if len(each)]
    hosted = {Kind.END: merging, Kind.START: shedding}
    hosts = {each.kind: Hosts(continuity, each) for each in events
             if hosted.get(each.kind) and each.before is Holds.OBJECT and each.exposure is not None
             and continuity.sizes.known and stretches.points.is_film}
    return Candidates(events, continuity, hosts)
