"""Learn whether, and over what distance, neighbours move together."""
import numpy as np

from ..models.alignment import Neighbourhood, VelocityAlignment
from .events import Events
from .forecast import forecast, log_density
from .parameters import Motion, penalty, tidy
from .sample import Sample, spacing


def learn_alignment(events: Events, sample: Sample, motion: Motion, guess: VelocityAlignment | None
                    ) -> tuple[VelocityAlignment | None, np.ndarray]:
    """Return the alignment near the guess that best predicts each step, if any clearly helps.

    Also return the change that it makes to the velocity at each place that matters.
    """
    places, size = events.places, sample.size
    straight = np.zeros((len(places.scan), size))
    if guess is None:
        if not 0 < (apart := spacing(max(sample.points, key=len))) < np.inf:
            return None, straight
        tried = [(apart * factor, 0.3) for factor in (0.3, 1, 2)]
    else:
        tried = [(guess.radius * wider, guess.strength * stronger)
                 for wider, stronger in ((1, 1), (1.4, 1), (0.7, 1), (1, 2), (1, 0.5))]
    own, widest = ((places.online > 0.1) | (places.weight > 0.05)).nonzero()[0], tidy(max(tried)[0])
    # Scans lie far apart on one more axis, so that one search serves them all.
    neighbourhood = Neighbourhood(
        np.column_stack([places.mean[own, ::2], 10 * widest * places.scan[own]]),
        places.mean[own, 1::2], places.online[own], (places.label[own], places.detection[own]),
        widest)
    steps = events.steps.take(places.seen[events.steps.target] & (events.steps.weight > 0.05))
    ahead = forecast(events, sample, motion, straight)
    errors = ahead.errors(events, steps.source, steps.target)

    def turned(radius: float, strength: float) -> tuple[VelocityAlignment, np.ndarray]:
        alignment, turns = VelocityAlignment(tidy(radius), tidy(strength), range(0, 2 * size, 2),
                                             range(1, 2 * size, 2)), straight.copy()
        turns[own] = neighbourhood.turns(alignment)
        return alignment, turns

    def fit(found: tuple[VelocityAlignment | None, np.ndarray]) -> float:
        densities = log_density(errors - (ahead.reach * found[1])[steps.source],
                                ahead.variance[steps.source], motion)
        return float(steps.weight @ densities) - penalty(0 if found[0] is None else 2,
                                                         steps.weight.sum())

    return max([(None, straight), *(turned(*each) for each in tried)], key=fit)
