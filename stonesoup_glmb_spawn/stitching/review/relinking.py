"""Make a history of the mended origins. What no answer reached keeps its states."""
from collections import defaultdict

import numpy as np

from ...core.density.glmb import MISSED
from ...core.numerics.ragged import owners
from ...models.offspring import Offspring
from ...state.forest import Forest
from ..assembly import Life, Part
from ..events import Kind
from ..rebuilding import rebuild
from ..sightings import sightings_of
from ..stretches import Stretches
from .answers import FALSE, OPEN, START, origins_of, pieces_of
from .mending import Mended


def relink(mended: Mended) -> Forest:
    """Return the history with the mended origins."""
    stretches, forest = mended.stretches, mended.stretches.points.forest
    if (mended.origin != origins_of(stretches.points)).any():
        lives = _lives(mended)
        if not lives:
            return forest.emptied()
        forest = rebuild(lives, sightings_of(lives, stretches), stretches, 0.0)
    return _with_answers(forest, mended)


def _kinds(mended: Mended) -> np.ndarray:
    """Return whether each stretch with an origin goes on from it, is a daughter, or is spawned."""
    stretches, points = mended.stretches, mended.stretches.points
    kind = np.full(len(stretches), Kind.SPAWNING)
    kind[points.follows[stretches.first]] = Kind.STEP
    kind[stretches.given.divisions[:, 1:]] = Kind.DIVISION
    changed = mended.kind.astype(bool)
    kind[changed] = mended.kind[changed]
    origin, began = mended.origin[stretches.first], points.update[stretches.first]
    may_divide = Offspring.of(points.motion.predictor.spawn_model).division is not None
    successors = defaultdict(list)
    for stretch in np.isin(origin, origin[changed & (origin >= 0)]).nonzero()[0].tolist():
        successors[origin[stretch]].append(stretch)
    # A link that only an answer vouches for becomes whatever the tracks can spell out.
    for point, later in successors.items():
        if stretches.last[stretches.of_point[point]] != point:
            continue
        if len(later) == 1:
            kind[later] = Kind.STEP
        elif may_divide or np.ptp(began[later]):
            kind[later] = Kind.DIVISION
        elif (kind[later] == Kind.SPAWNING).all():
            kind[later[0]] = Kind.STEP
    return kind


def _lives(mended: Mended) -> list[Life]:
    stretches, kinds = mended.stretches, _kinds(mended)
    first, lives = stretches.first, []
    living: dict[int, Life] = {}  # In each stretch.
    order = stretches.points.update[first].argsort(kind="stable")
    for stretch in order[mended.origin[first[order]] != FALSE].tolist():
        origin, kind = int(mended.origin[first[stretch]]), kinds[stretch]
        if origin == START:
            life = Life()
        elif kind is Kind.SPAWNING:
            life = Life(parent_point=origin)
        elif kind is Kind.DIVISION:
            life = Life(mother=living[stretches.of_point[origin]])
        else:
            life = living[stretches.of_point[origin]]
        if not life.parts:
            lives.append(life)
        given = mended.kind[stretch] is None and (
            bool(life.parts) == stretches.points.follows[first[stretch]])
        life.parts.append(Part(stretch, np.nan if given or origin == START
                               else mended.chance[first[stretch]], given))
        living[stretch] = life
    _keep_merges(living, stretches, mended.origin)
    return lives


def _keep_merges(living: dict[int, Life], stretches: Stretches, origin: np.ndarray) -> None:
    """Let each object that still ends where it merged do so, into whoever now goes on there."""
    points, members = stretches.points, stretches.points.forest.members
    number = {member.label: place for place, member in enumerate(members)}
    start = points.owner[:len(points.step)].searchsorted(np.arange(len(members) + 1))
    followed = set(origin.tolist())
    for place, member in enumerate(members):
        if member.merged_into is None:
            continue
        last, host = start[place + 1] - 1, number[member.merged_into]
        later = np.arange(start[host], start[host + 1])
        later = later[(points.update[later] > points.update[last]) & (origin[later] != FALSE)]
        if len(later) and origin[last] != FALSE and last not in followed:
            life = living[stretches.of_point[last]]
            life.host_point, life.merge_probability = later[0], member.merge_probability or 0.0


def _with_answers(forest: Forest, mended: Mended) -> Forest:
    """Make what was answered certain, and give objects back the pieces that are still theirs."""
    points, said = mended.stretches.points, mended.answers.origin
    steps = forest.steps._replace(probability=forest.steps.probability.copy(),
                                  shared=forest.steps.shared.copy())
    step_of = {id(each): step for step, each in enumerate(steps.detection.tolist())}
    whole = pieces_of(points)
    steps.shared[steps.detection_index >= 0] = None
    kept = (whole >= 0) & (mended.origin == FALSE) & (said == OPEN)
    kept &= mended.origin[whole] != FALSE
    for piece in kept.nonzero()[0].tolist():
        steps.shared[step_of[id(points.detection[whole[piece]])]] = points.detection[piece]
    steps.shared[[id(each) not in step_of for each in steps.shared.tolist()]
                 & (steps.detection_index == MISSED)] = None

    owner, members = owners(forest.start), list(forest.members)
    for point in (said >= START).nonzero()[0].tolist():
        last = step = step_of[id(points.detection[point])]
        number = owner[step]
        while step > forest.start[number] and steps.detection_index[step - 1] == MISSED:
            step -= 1
        if said[point] != START:
            steps.probability[step:last + 1] = 1.0
        if step == forest.start[number]:
            parent = members[number].label.parent
            members[number] = members[number]._replace(
                candidates={None if parent is None else str(parent): 1.0})
    return forest._replace(members=members, steps=steps)
