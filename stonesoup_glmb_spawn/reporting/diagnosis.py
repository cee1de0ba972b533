"""Say what looks wrong with a run, why, and what to do about it."""
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from scipy.special import bdtrc

from ..models.linearise import Motion
from ..models.reports import ReportRate
from .beginnings import BESIDE, Beginnings, beginnings, most_at_once
from .chains import CHAIN
from .sample import ScanSample
from .symptoms import Symptoms, symptoms
from .trajectories import Trajectories

DOUBLED = ("Most tracks have a twin within the sensor's noise, so each object seems to be detected "
           "twice in a scan. If two sensors with equal models share one set, they cannot be told "
           "apart: name each detection's sensor in its metadata['sensor']. Otherwise remove the "
           "repeated detections.")
_UNITS = ("Check that the coordinates and times are in the units that the models assume, or let "
          "fit choose the models.")
# Fewer events than this show nothing.
_SEVERAL = 8
# The share of links that may be `lucky`: of tracks that were picked from among any number of false
# alarms, and of those that explain every detection. Unrelated detections give about twice as much.
_LUCKY = 0.1, 0.25
_SURPRISING = 0.3
# Tracks are too short at the first rate of endings a detection, and at the second if the model
# expects far fewer.
_BRIEF, _BROKEN = 1 / 4, 1 / 10
# The shares of the links that may be in doubt, as a quarter are on the hardest film that is still
# tracked well; and that patterns may contradict, which is ten times what chance gives.
_DOUBTFUL, _MISPLACED = 1 / 3, 0.03
_OVERLOOKED = 0.05  # Chains matter if they hold this many detections for each one in a track.
_SIGNIFICANT = 1e-3  # Chance puts so many starts beside others this seldom: five out of five.
_TURNOVER = 3  # Tracks for each object in a scan. A tree of divisions has fewer than 2.
_SILENCES = 3  # In a feed, a track has ended after this many mean intervals without a report.


def diagnose(tracks: Trajectories, sample: ScanSample, hypothesiser: Any) -> list[str]:
    """Return a few sentences for each fault that the tracks show on a sample of their scans."""
    scans, predictor = sample.scans, hypothesiser.predictor
    found = symptoms(tracks, scans, Motion(predictor), hypothesiser.updater.features)
    if not found.detections:
        return []
    if 2 * found.explained < found.detections < found.clutter / 5:
        return [f"{_explained(found)} The model expects {found.clutter / len(scans):,.0f} false "
                f"alarms in a scan, but a scan has only {found.detections / len(scans):,.0f} "
                "detections. clutter_spatial_density is a density, not a rate: divide the false "
                "alarms per scan by the area or volume that they fall in. " + _UNITS]
    if not tracks.members:
        return ["There are no tracks. " + (
            "Without a birth_model or initial_states, none can start: add one."
            if predictor.birth_model is None else
            "No detections follow on from each other as the models expect: objects may move too "
            "far between scans, births may be too rare against clutter, or the detections may be "
            f"noise. {_UNITS}")]
    short = [*_short(tracks, _ended_before(sample), found, predictor)]
    splits = [*_unseen_splits(found, predictor)]
    most = most_at_once(tracks)
    # In a feed, tracks have no states at the times when others begin.
    if (len(tracks.members) > _TURNOVER * most or predictor.spawn_model is None) and (
            not longest_silence(each.scan.prob_detection for each in scans)):
        starts, ends = beginnings(tracks, scans[-1].scan)
        short = short or [*_restarted(starts, len(tracks.members), most)]
        if predictor.spawn_model is None:
            splits = splits or [*_starts_beside(starts, ends)]
    return [*_unexplained(found, predictor), *_links(found, tracks), *short, *splits]


def _explained(found: Symptoms) -> str:
    if not found.explained:
        return "There are no tracks through the detections."
    return f"Only {found.explained / found.detections:.0%} of the detections are in tracks."


def _unexplained(found: Symptoms, predictor: Any) -> Iterator[str]:
    spare = found.detections - found.explained - 2 * found.clutter
    if spare > max(found.detections / 3, _SEVERAL):
        yield (f"{_explained(found)} The model expects {found.clutter / found.detections:.0%} of "
               "them to be false alarms, so real objects may be missing. " + (
                   "Without a birth_model, no new object can be tracked: add one."
                   if predictor.birth_model is None else
                   f"They may move further between scans than the motion model allows. {_UNITS}")
               + " If the rest are false alarms, raise clutter_spatial_density.")
    elif found.chained > max(_OVERLOOKED * found.explained, CHAIN):
        yield (f"Some objects seem to have no track: {found.chained:.0f} of the "
               f"{found.detections:,.0f} detections that were checked are in none, and yet follow "
               f"on from each other for {CHAIN} scans or more. " + (
                   "Without a birth_model, no new object can be tracked: add one."
                   if predictor.birth_model is None else
                   "Check that the birth model or a spawn model covers the places and speeds at "
                   "which objects appear, make them less rare, or lower weight_threshold."))


def _links(found: Symptoms, tracks: Trajectories) -> Iterator[str]:
    limit = np.interp(found.explained / found.detections, (0, 1), _LUCKY)
    chances = tracks.states.probability[~np.isnan(tracks.states.probability)]
    if found.misplaced > max(_MISPLACED * found.steps, _SEVERAL):
        yield (f"At least {found.misplaced / found.steps:.0%} of the links seem to go to the wrong "
               "object: the pattern of its neighbours is found again in the next scan, but around "
               "another detection. Groups of objects slide or turn further between scans than "
               "their members are apart, which can also fake divisions, births and deaths. Record "
               "more often, or take each group's own motion out of the coordinates. If the whole "
               "field moves as one, give the predictor a CommonShift.")
    elif found.links >= _SEVERAL and found.lucky > limit * found.links:
        yield ("Many links between scans may be chance: detections that have nothing to do with "
               f"each other would give {found.lucky / found.links:.0%} of them as closely. "
               "Objects move about as far between scans as they are apart, or most detections are "
               "noise. Record more often or remove false detections, and check that the times and "
               "units are right.")
    elif len(chances) >= _SEVERAL**2 and (doubt := 1 - np.mean(chances)) > _DOUBTFUL:
        yield (f"By the tracker's own probabilities, {doubt:.0%} of the links are wrong, so whole "
               "tracks and their parents cannot be relied on. Record more often, remove false "
               "detections, or give the detections features that tell objects apart.")
    if found.surprising > max(_SURPRISING * found.links, _SEVERAL):
        yield (f"Detections lie further from their tracks than the models allow: "
               f"{found.surprising / found.links:.0%} are outside the region that should hold 95%. "
               f"The process noise or the measurement noise is too small. {_UNITS}")


def _ended_before(sample: ScanSample) -> datetime:
    """Return the time since which a track must have had a state, to be still under way."""
    last = sample.times[1]
    assert last is not None
    return last - longest_silence(each.scan.prob_detection for each in sample.scans)


def longest_silence(prob_detections: Iterable[Any]) -> timedelta:
    """Return how long a track may go without a state and not have ended: 0, except in a feed."""
    return _SILENCES * max((rate.mean_interval for rate in prob_detections
                            if isinstance(rate, ReportRate)), default=timedelta(0))


def _short(tracks: Trajectories, last: datetime, found: Symptoms, predictor: Any) -> Iterator[str]:
    parents = {member.label.parent for member in tracks.members}
    ends = sum(tracks.times[moment] < last and member.label not in parents for member, moment
               in zip(tracks.members, tracks.states.moment[tracks.start[1:] - 1].tolist()))
    detections = int(np.count_nonzero(tracks.states.detection))
    survival = predictor.prob_survival
    expected = 1 - survival if isinstance(survival, float) else 1.0
    if predictor.reference_interval is not None:
        expected = 1.0
    # A few short tracks matter if they are all that came of many detections.
    telling = ends >= _SEVERAL or found.detections > _SEVERAL * detections
    if telling and ends > detections * np.clip(5 * expected, _BROKEN, _BRIEF):
        yield (f"Tracks are short: one ends for every {detections / ends:.1f} detections. Unless "
               "objects really come and go so fast, their tracks are breaking, or false alarms "
               "are being joined up. Allow more process noise or a lower prob_detection for the "
               f"first, and more clutter for the second. {_UNITS}")


def _restarted(starts: Beginnings, tracks: int, most: int) -> Iterator[str]:
    """Objects that really come and go do not appear where others have just vanished."""
    count, excess = starts.total, starts.replacing - starts.by_chance
    if tracks > _TURNOVER * most and excess > max((count - starts.by_chance) / 2, _SEVERAL):
        yield (f"Tracks seem to break: there are {tracks:,}, but never more than {most:,} at once, "
               f"and {starts.replacing / count:.0%} of the new ones begin next to one that has "
               "just ended. Objects sometimes jump further than the motion model allows, perhaps "
               "after a rest. Allow more process noise, or use a HeavyTailedMotion or a "
               "SwitchingMotion.")


def _starts_beside(starts: Beginnings, ends: Beginnings) -> Iterator[str]:
    """An object that another only hides also ends beside it, which offspring do not."""
    count, beside = starts.total, starts.beside
    if beside > max(count / 2, 2 * ends.beside) and bdtrc(beside - 1, count, BESIDE) < _SIGNIFICANT:
        yield (f"Objects seem to come from others, but are given no parent: {beside} of {count} "
               "new tracks begin unusually close to a track that goes on. Give the predictor a "
               "spawn_model, or fit with the lineage 'spawning' or 'division'.")


def _unseen_splits(found: Symptoms, predictor: Any) -> Iterator[str]:
    chance = found.births * found.others_paired / max(found.others, 1)
    excess = found.paired - chance
    if excess > max(4 * chance**0.5, found.births / 20, found.children, _SEVERAL / 2):
        yield (f"Objects seem to divide, but are given no parent: {found.paired / found.births:.0%}"
               " of the new tracks begin as one of a pair on either side of where one object was, "
               f"against {chance / found.births:.0%} by chance. " + (
                   "Give the predictor a DivisionModel as its spawn_model, or fit with the "
                   "lineage 'division'." if predictor.spawn_model is None else
                   "Raise the spawn model's probability, check how far apart it puts the "
                   "offspring, or make births rarer."))
