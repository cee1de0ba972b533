"""Make a history of the assembled objects: their steps, states, labels and probabilities.

What the filter had right keeps its states. They are filtered again only after a change.
"""
import numpy as np

from ..core.density.glmb import MISSED
from ..core.numerics.ragged import owners, sizes, starts
from ..state.forest import Candidates, Forest, Member, Steps, descend, flattened, renamed, revised
from ..types.label import link
from .assembly import Life
from .points import Points
from .refiltering import Layout, refilter
from .sightings import Sightings
from .stretches import Stretches, parent_points


def rebuild(lives: list[Life], seen: Sightings, stretches: Stretches, scepticism: float) -> Forest:
    """Return the history of some objects."""
    family = _Family(lives, seen, stretches)
    layout = family.layout()
    steps = _steps(layout, seen, stretches.points, scepticism)
    return family.forest(layout, steps, scepticism)


class _Family:
    """The new objects, and the filter's object that each of them begins as and ends as."""

    def __init__(self, lives: list[Life], seen: Sightings, stretches: Stretches) -> None:
        points, old = stretches.points, stretches.points.forest
        self.lives, self.seen, self.points, self.old = lives, seen, points, old
        self.start = starts(np.bincount(seen.life, minlength=len(lives)))
        first, last = seen.point[self.start[:-1]], seen.point[self.start[1:] - 1]
        self.holder = np.full(len(points) + 1, -1)  # Of each point.
        self.holder[seen.shared] = self.holder[seen.point] = seen.life
        self.holder[-1] = -1
        number = {id(life): place for place, life in enumerate(lives)}
        self.mother = np.array([number.get(id(life.mother), -1) for life in lives])
        parent_point = np.array([life.parent_point for life in lives])

        began = np.where((first >= 0) & ~points.follows[first], points.owner[first], -1)
        settled = np.isin(first, stretches.first[stretches.given.settled_heads])
        parent_point[settled] = parent_points(points, first[settled])
        self.parents = np.where(self.mother >= 0, self.mother, self.holder[parent_point])
        was_root = (old.parents[began] < 0) & (self.parents < 0)
        same_parent = (self.parents >= 0) & seen.given[self.start[:-1]]
        self.begins_as = np.where(settled | was_root | same_parent, began, -1)
        is_last = ~np.append(points.follows[1:], False)[last]
        self.hosts = self.holder[[life.host_point for life in lives]]
        self.ends_as = np.where((last >= 0) & is_last & (self.hosts < 0), points.owner[last], -1)

    def layout(self) -> Layout:
        """Return each object's steps, taken from the filter's wherever those still hold."""
        seen, points, old = self.seen, self.points, self.old
        step_of = np.append(points.step, np.full(len(points) + 1 - len(points.step), -1))
        is_first = np.diff(seen.life, prepend=-1) != 0
        earlier = np.append(-1, seen.point[:-1])
        as_before = np.where(is_first, self.begins_as[seen.life] >= 0,
                             (seen.point > 0) & (earlier == seen.point - 1)
                             & points.follows[seen.point])
        # Each sighting comes with the missed steps before it, and then each object with its last.
        old_first = np.where(is_first, old.start[self.begins_as[seen.life]], step_of[earlier] + 1)
        new_first = np.where(is_first, self._born()[seen.life], np.append(0, seen.update[:-1] + 1))
        if points.is_feed:
            new_first = seen.update
        length = 1 + np.where(as_before, step_of[seen.point] - old_first, seen.update - new_first)
        old_tail, new_tail, tail_length = self._tails(step_of)

        lives = len(self.lives)
        order = np.append(seen.life, np.arange(lives)).argsort(kind="stable")
        start = starts(np.append(length, tail_length)[order])
        run = order[owners(start)]
        offset = np.arange(start[-1]) - start[:-1].repeat(sizes(start))
        old_step = np.append(np.where(as_before, old_first, -1), old_tail)[run]
        old_step = np.where(old_step >= 0, old_step + offset, -1)
        update = np.where(old_step >= 0,
                          points.updates.number.searchsorted(old.steps.update[old_step]),
                          np.append(new_first, new_tail)[run] + offset)
        at_sighting = (run < len(length)) & (offset == np.append(length, tail_length)[run] - 1)
        changed = old_step < 0
        old_step[at_sighting] = step_of[seen.point]
        changed[at_sighting] |= seen.altered
        life = np.append(seen.life, np.arange(lives))[run]
        return Layout(starts(np.bincount(life, minlength=lives)), update, old_step,
                      np.where(run < len(length), run, -1), at_sighting, changed)

    def _born(self) -> np.ndarray:
        """Return the update in which each object begins. Sisters begin when either is seen."""
        first = self.seen.update[self.start[:-1]]
        divided = np.full(len(first) + 1, first.max())
        np.minimum.at(divided, self.mother, first)
        return np.where(self.mother >= 0, divided[self.mother], first)

    def _tails(self, step_of: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the missed steps after each object's last sighting: old, new, and how many."""
        seen, old, last = self.seen, self.old, self.start[1:] - 1
        old_first, new_first = step_of[seen.point[last]] + 1, seen.update[last] + 1
        length = np.where(self.ends_as >= 0, old.start[self.ends_as + 1] - old_first, 0)
        new = ((self.mother >= 0) & (self.begins_as < 0)).nonzero()[0]
        old_first[self.mother[new]] = -1
        length[self.mother[new]] = (self._born()[new] - new_first[self.mother[new]]) * (
            not self.points.is_feed)
        return old_first, new_first, length

    def forest(self, layout: Layout, steps: Steps, scepticism: float) -> Forest:
        """Name the objects, and put them in order among those of the filter's never detected."""
        old, points, count = self.old, self.points, len(self.lives)
        unseen = np.setdiff1d(np.arange(len(old.parents)), points.owner)
        place_of = np.full(len(old.parents) + 1, -1)
        place_of[unseen] = count + np.arange(len(unseen))
        kept = (self.begins_as >= 0).nonzero()[0]
        place_of[self.begins_as[kept]] = kept
        begins_as = np.append(self.begins_as, unseen)
        parents = np.append(self.parents, np.full(len(unseen), -1))
        inherited = (begins_as >= 0) & (parents < 0)
        parents[inherited] = place_of[old.parents[begins_as[inherited]]]

        start = np.append(layout.start[:-1], layout.start[-1] + old.start[unseen])
        length = np.append(sizes(layout.start), sizes(old.start)[unseen])
        steps = Steps(*map(np.concatenate, zip(steps, old.steps))) if len(unseen) else steps
        order = np.argsort([steps.when[step].scan for step in start.tolist()], kind="stable")
        rank = np.append(order.argsort(), -1)
        members = [old.members[begins_as[life]] if begins_as[life] >= 0 else
                   _new_member(steps, start[life], parents[life] >= 0) for life in order.tolist()]
        had_parent = np.where(begins_as >= 0, old.parents[begins_as] >= 0, True)[order]
        parents = rank[parents[order]]
        labels = descend([member.label for member in members], parents, had_parent)

        names = self._names([str(labels[place]) for place in rank[:-1].tolist()], place_of)
        chance = flattened(np.append(self.seen.probability[self.start[:-1]],
                                     np.full(len(unseen), np.nan)), scepticism)[order]
        for place, (member, label) in enumerate(zip(members, labels)):
            candidates = renamed(member.candidates, names)
            if label.parent is not None and chance[place] == chance[place]:
                name = str(label.parent)
                candidates = revised(candidates, name, min(candidates.get(name, 1), chance[place]))
            if candidates:
                candidates = renamed(candidates, {str(label): None})
            members[place] = member._replace(label=label, candidates=candidates, merged_into=None,
                                             merge_probability=None)
        for life in (self.hosts >= 0).nonzero()[0].tolist():
            members[rank[life]] = members[rank[life]]._replace(
                merged_into=labels[rank[self.hosts[life]]],
                merge_probability=float(flattened(self.lives[life].merge_probability, scepticism)))
        new_start = starts(length[order])
        rows = np.arange(new_start[-1]) + (start[order] - new_start[:-1]).repeat(length[order])
        return Forest(new_start, parents, members, steps.take(rows), old.merging)

    def _names(self, names: list[str], place_of: np.ndarray) -> dict[str, str | None]:
        """Return the new name of each of the filter's objects: whoever has its last detection."""
        heir = place_of[:-1].copy()
        tracked = np.arange(len(self.points.step))
        tracked = tracked[self.holder[tracked] >= 0]
        heir[self.points.owner[tracked]] = self.holder[tracked]
        return {str(member.label): names[place] if place >= 0 else None
                for member, place in zip(self.old.members, heir.tolist())}


def _new_member(steps: Steps, first: int, has_parent: bool) -> Member:
    when = steps.when[first]
    index = 1 if has_parent else when.restart_index + max(int(steps.detection_index[first]), 0)
    candidates: Candidates = {} if has_parent else {None: 1.0}
    return Member(link(None, when.scan, index), when.timestamp, candidates, {})


def _steps(layout: Layout, seen: Sightings, points: Points, scepticism: float) -> Steps:
    old, at = points.forest.steps, layout.at_sighting
    steps = old.take(layout.old_step)
    new = (layout.old_step < 0) | at
    steps.update[new] = points.updates.number[layout.update[new]]
    steps.when[new] = points.updates.when[layout.update[new]]
    steps.detection_index[new], steps.detection[new] = MISSED, None
    detections = np.append(points.detection, np.array([None]))
    steps.detection_index[at] = np.append(points.index, MISSED)[seen.point]
    steps.detection[at], steps.shared[at] = detections[seen.point], detections[seen.shared]

    # A link that the filter made too is no surer than either found it.
    ours = flattened(seen.probability, scepticism)
    theirs = np.append(points.link_probability, np.nan)[np.where(seen.point < 0, seen.shared,
                                                                 seen.point)]
    chance = np.where(seen.given | (np.isnan(ours) & seen.altered), np.fmin(ours, theirs), ours)
    chance[(np.diff(seen.life, prepend=-1) != 0) & np.isnan(ours)] = np.nan
    first_as_before = ~layout.changed & np.isnan(np.append(chance, np.nan)[layout.sighting])
    steps.probability[:] = np.where(first_as_before, steps.probability,
                                    np.append(chance, np.nan)[layout.sighting])
    refilter(steps, layout, seen, points)
    return steps
