"""Learn motion and measurement noise."""
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.types.state import GaussianState

from ...filter_run import FilterRun
from ...learner import Estimate, Learner, Parameters, Task, TrackerParts
from ...sample import Sample
from ...statistics import by_axis, rounded, state_covar
from ...survey import Survey, predecessors
from .forecast import Forecast, forecast
from .likeliest import likeliest_walk, outgrows_levels
from .paths import Paths, draw_paths
from .rests import noiseless, repeat_variance, split_at_rests
from .walk import Walk


class _Shape(NamedTuple):
    """A first guess, in usual intervals and as shares of the variance of a step."""

    damping: float
    velocity_noise: float
    position_noise: float
    measurement_noise: float
    scales: tuple[float, ...]
    weights: tuple[float, ...]
    persistence: float = 0.0
    resting: bool = False


# Half of a step carries over to the next, and one step in four is larger: open to any motion.
_WANDERING = _Shape(0.5, 0.4, 0.3, 0.1, (1.0, 3.0, 9.0), (0.75, 0.22, 0.03))
# Ships and aircraft stay at rest, hold their course or manoeuvre, each for many reports.
_TRAFFIC = _Shape(0.05, 3e-5, 1e-5, 0.003, (1.0, 400.0, 4000.0), (0.5, 0.4, 0.1), 0.9, True)
_FAST = 0.95  # The quantile of a feed's speeds that its first guess can follow.
_LONGEST_STEP = 1 / 4  # As a share of the field, so that a thin axis gets small steps.
# The median of a squared normal step is its variance on one axis, times the axes less about this.
_MEDIAN_SHORTFALL = 0.6
# A feed's modes are tried this many times as long and as often at rest, up to so many times.
_STEADIER, _STEADIER_TRIES = 2.5, 3


@dataclass(frozen=True)
class Motion(Learner):
    """A persistent random walk, with large steps or modes where the paths show them."""

    walk: Walk
    # What neighbours add to the velocity at each state of the run that is being learnt from.
    velocity_changes: np.ndarray | float = 0.0
    has_next_scan: ClassVar[bool] = True
    """Whether the next scan shows every object, so that a step can be forecast."""

    @classmethod
    def guess(cls, survey: Survey, sample: Sample) -> "Motion":
        variance = survey.step**2 / (sample.ndim - _MEDIAN_SHORTFALL)
        return cls(_scaled(_WANDERING, _within_field(variance, sample), sample))

    def update(self, run: FilterRun, learnt: Parameters) -> Parameters:
        motion = learnt[Motion]
        paths = draw_paths(run.events, run.sample, motion.velocity_changes)
        return learnt.replace(replace(motion, walk=self._likeliest(paths, run)))

    def _likeliest(self, paths: Paths, run: FilterRun) -> Walk:
        moves, rests = split_at_rests(paths, run.sample.grid)
        # On most dividing cells, modes that last raise the evidence and the cost, but mend no
        # links. Where passing levels fall short, though, divisions would stand in for the modes.
        switching = rests is None and (not run.events.divides or outgrows_levels(self.walk))
        walk = likeliest_walk(moves, run.sample, self.walk, switching)._replace(rests=rests)
        return noiseless(walk, run.sample) if rests and _learns_noise(run.sample) else walk

    def build(self, parts: TrackerParts, parameters: Parameters, sample: Sample) -> None:
        parts.predictor["transition_model"] = self.walk.transition_model(sample.interval)
        mean, spread = np.zeros(2 * sample.ndim), self.walk.measurement_noise
        if not all(np.isfinite(points).all() for points in sample.points):  # As bearings alone.
            mean[::2], spread = rounded(sample.box.mean(axis=1)), (sample.extent / 2)**2
        parts.birth_model["prior_state"] = GaussianState(
            mean, state_covar(spread, self.walk.initial_velocity))
        model = sample.sources[-1].model
        if model is None or _learns_noise(sample):
            model = LinearGaussian(2 * sample.ndim, sample.position_mapping,
                                   np.diag(rounded(self.walk.measurement_noise)))
        parts.updater["measurement_model"] = model

    def describe(self, parameters: Parameters, sample: Sample) -> dict[str, str]:
        walk = self.walk
        large_steps = ", ".join(f"{scale:.3g} times the noise in {weight:.1%}"
                                for scale, weight in zip(walk.scales[1:], walk.weights[1:]))
        if walk.persistence:
            large_steps += (f"; a level lasts about "
                            f"{-sample.interval / np.log(walk.persistence):.3g} seconds")
        if walk.resting:
            large_steps += "; at the lowest, objects are at rest"
        rests = {} if walk.rests is None else {
            "rests": f"objects repeat their position exactly; in a scan, {walk.rests.stop:.1%} of "
                     f"the moving stop, and {walk.rests.go:.1%} of the resting set off"}
        return {
            "measurement noise": f"{by_axis(np.sqrt(walk.measurement_noise))} (standard deviation)"
                                 if _learns_noise(sample) else "as the detections' own models say",
            "velocity noise": f"{by_axis(walk.velocity_noise)} (variance a second), damped at "
                              f"{walk.damping:.3g} a second",
            "position noise": f"{by_axis(walk.position_noise)} (variance a second)",
            "large steps": large_steps or "none", **rests}

    def forecast(self, run: FilterRun) -> Forecast:
        """Return what each state of the run that this was learnt from expects of the next scan."""
        return forecast(run.events, run.sample, self.walk, self.velocity_changes)


class FeedMotion(Motion):
    """The same, for objects that report at their own pace and may stand still."""

    has_next_scan = False

    @classmethod
    def guess(cls, survey: Survey, sample: Sample) -> Motion:
        distance, seconds = predecessors(sample)
        variance = (np.quantile(distance / seconds, _FAST) * sample.interval)**2 / sample.ndim
        return cls(_scaled(_TRAFFIC, _within_field(variance, sample) + sample.rounding_variance,
                           sample))

    def _likeliest(self, paths: Paths, run: FilterRun) -> Walk:
        # A report may repeat a stale position while its object moves on, so that is no rest.
        rounding = np.maximum(run.sample.rounding_variance, repeat_variance(paths))
        walk = likeliest_walk(paths, replace(run.sample, rounding_variance=rounding), self.walk,
                              switching=not run.events.divides)
        # Objects too fast for the prior are never followed, so its velocities never narrow.
        return walk._replace(
            initial_velocity=np.maximum(walk.initial_velocity, self.walk.initial_velocity))

    def select(self, estimate: Estimate, task: Task) -> Estimate:
        """Try more objects at rest, and modes that last longer, while the evidence rises.

        A path that hops between two neighbours at rest looks like one restless object, so counting
        alone settles on too much switching.
        """
        if not self.walk.resting:
            return estimate
        for _ in range(_STEADIER_TRIES):
            walk = estimate.parameters[Motion].walk
            weights = walk.weights * [_STEADIER, 1, 1]
            steadier = FeedMotion(walk._replace(weights=weights / weights.sum(),
                                                persistence=walk.persistence ** (1 / _STEADIER)))
            run = task.run_filter(estimate.parameters.replace(steadier), estimate.run.sample)
            if run.evidence < estimate.run.evidence:
                break
            estimate = Estimate(run, run.parameters)
        return estimate


def _within_field(variance: float, sample: Sample) -> np.ndarray:
    return np.minimum(variance, (sample.extent * _LONGEST_STEP)**2)


def _scaled(shape: _Shape, variance: np.ndarray, sample: Sample) -> Walk:
    interval = sample.interval
    return Walk(shape.damping / interval, shape.velocity_noise * variance / interval**3,
                shape.position_noise * variance / interval,
                shape.measurement_noise * variance + sample.rounding_variance,
                variance / interval**2, np.array(shape.scales), np.array(shape.weights),
                shape.persistence, shape.resting)


def _learns_noise(sample: Sample) -> bool:
    return any(scan.model is None and len(scan) for scan in sample.scans)
