"""The stitcher: a second look at whole tracks."""
from collections.abc import Sequence

from .base import Component, as_count, as_mapping, check_type, prop
from .hypothesiser import GLMBHypothesiser
from .state.forest import Forest
from .state.scan_log import LoggedScan
from .stitching.assembly import assemble
from .stitching.candidates import candidate_events
from .stitching.learning import solve
from .stitching.merges import settle_merges
from .stitching.mothers import choose_mothers
from .stitching.points import Points, read_points
from .stitching.rebuilding import rebuild
from .stitching.review.reviewer import Reviewer
from .stitching.sightings import sightings_of
from .stitching.stretches import cut_into_stretches


class LineageStitcher(Component):
    """Mend the tracks that a detector's errors broke, and the divisions that they faked.

    The filter judges one scan at a time, and gives each object at most one detection of its own.
    The stitcher cuts its best history into sure stretches. One integer program then decides which
    of them go on across a gap, divide, share a detection, are pieces of one object, or are false.
    How often each of these happens, and what it looks like, is learnt from the recording itself.

    Give it to a :class:`GLMBTracker`, whose :meth:`~GLMBTracker.trajectories` applies it.
    """

    max_gap: int = prop(
        default=120, doc="The most scans, or in a feed usual intervals, that a new link may span.")
    size_key: str | None = prop(
        default=None, doc="The key of a size in the detections' metadata, such as ``'area'``, "
        "which adds up when two objects are detected as one. A ``'radius'`` or ``'diameter'`` "
        "is taken as a ball's. Default: sizes are not used.")
    position_mapping: Sequence[int] | None = prop(
        default=None, doc="State indices of position. Default: the ``mapping`` of the updater's "
        "measurement model, or without one every other element.")
    merging: bool = prop(
        default=False, doc="Whether two objects may join for good. The larger, or else the older, "
        "keeps its track, and the other's metadata names it as ``merged_into``.")
    shedding: bool = prop(
        default=False, doc="Whether an object may break away from another where the filter found "
        "no parent, as a merge run backwards. The larger of the two keeps its track.")

    def _setup(self) -> None:
        self.max_gap = as_count("max_gap", self.max_gap)
        check_type("merging", self.merging, bool)
        check_type("shedding", self.shedding, bool)
        if self.size_key is not None:
            check_type("size_key", self.size_key, str)
        if self.position_mapping is not None:
            self.position_mapping = as_mapping("position_mapping", self.position_mapping)


def stitch(stitcher: LineageStitcher, forest: Forest, scans: Sequence[LoggedScan],
           hypothesiser: GLMBHypothesiser, scepticism: float,
           deadline: float) -> tuple[Forest, bool]:
    """Return the mended history, and whether that was finished by ``deadline``."""
    if stitcher.merging:
        forest = forest._replace(merging=True)
    points = read_points(forest, scans, hypothesiser, stitcher.position_mapping, stitcher.size_key)
    if points is None:
        return forest, True
    stretches = cut_into_stretches(points)
    candidates = candidate_events(stretches, hypothesiser, stitcher.max_gap, stitcher.size_key,
                                  stitcher.merging, stitcher.shedding)
    solution = solve(candidates.events, stretches, deadline)
    lives = assemble(solution, stretches, candidates.continuity)
    if not lives:
        return forest.emptied(), solution.finished
    settle_merges(lives, candidates.hosts, solution, stretches)
    seen = sightings_of(lives, stretches)
    if points.is_film:
        seen = choose_mothers(lives, seen, points)
    return rebuild(lives, seen, stretches, scepticism), solution.finished


def reconsider(stitcher: LineageStitcher, points: Points, hypothesiser: GLMBHypothesiser,
               seconds: float) -> Reviewer:
    """Return the reviewer of a finished history."""
    return Reviewer(points, seconds, lambda stretches: candidate_events(
        stretches, hypothesiser, stitcher.max_gap, stitcher.size_key, merging=False,
        shedding=False, sharing=False, thorough=True))
