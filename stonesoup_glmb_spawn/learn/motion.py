"""Learn motion and measurement noise from paths, by maximum likelihood."""
from collections.abc import Callable

import numpy as np
from scipy.special import logit

from ..models.motion import damped_step
from .events import Events
from .parameters import Motion, penalty
from .sample import Sample
from .walks import Walks, log_likelihoods

_MOST_POINTS = 4000
_NEWTON_STEPS = 4
_CLEAR = 100.0  # Tails that were learnt before, and gain this many nats, need no rival.
# Below this share of a step's noise, a measurement's cannot be told from none, yet assuming none
# makes velocities follow every jitter.
LEAST_NOISE = 0.05
_WIDEST = 12, 1e5  # The largest ratio of one level of noise to the last: passing, and lasting.
_TAILS = np.log([4, 4, 0.3, 0.1])


def learn_motion(events: Events, sample: Sample, guess: Motion, turns: np.ndarray,
                 switching: bool) -> Motion:
    """Return the likeliest motion. Tails, and levels that last, are kept where paths show them.

    ``turns`` is the change that neighbours make to the velocity at each place.
    """
    start, place = events.draw_paths(_MOST_POINTS)
    detection, unit, size = events.places.detection[place], sample.interval, sample.size
    paths = Walks(start, *np.unique(np.abs(np.diff(sample.moments[detection], prepend=0)),
                                    return_inverse=True),
                  events.places.position[place] - events.drift[events.places.scan[place]],
                  np.concatenate(sample.variances)[detection], turns[place])
    inner = np.isin(np.arange(len(place)), start, invert=True)
    if inner.sum() < 2:
        return guess
    spread = np.quantile(np.abs(np.diff(paths.position, axis=0))[inner[1:]], 0.8, axis=0) ** 2
    spread = np.maximum(spread, np.maximum(1e-6 * spread.max(), sample.least_noise))

    def unpack(values: np.ndarray, resting: bool) -> Motion:
        # Logs, in units of a typical step: five for the motion; how each later axis differs in
        # motion and in noise; each level's ratio and odds to the last; and the odds that it lasts.
        own, tails = np.exp(values).tolist(), 3 + 2 * size
        damping, velocity, jump, noise, initial = own[:5]
        moving, noisy = spread * [[1, *own[5:4 + size]], [1, *own[4 + size:tails]]]
        scales, weights = np.cumprod([[1, *own[tails:tails + 2]], [1, *own[tails + 2:tails + 4]]],
                                     1)
        lasting = sum(odds / (1 + odds) for odds in own[tails + 4:])
        motion = Motion(damping / unit, moving * velocity / unit**3, moving * jump / unit, noisy,
                        moving * initial / unit**2, scales, weights / weights.sum(),
                        float(lasting), resting)
        return motion._replace(measurement_noise=noisy * noise + _least_noise(motion, sample))

    usual = np.concatenate([np.log([0.3, 0.1, 0.1, 0.05, 0.5] + [1] * (2 * size - 2)), _TAILS, [1]])
    stiffness = np.array([0.05] * 5 + [4] * (2 * size - 2) + [0.2] * 5)
    found: list[tuple[float, Motion]] = []
    for extra, resting in [(4, False), (0, False), (5, False), (5, True)][:4 if switching else 2]:
        count, widest = 3 + 2 * size + extra, _WIDEST[extra > 4]
        first = _pack(guess, spread, sample, extra > 0)[:count]
        if not extra and len(guess.scales) > 1 and found[0][0] - _CLEAR > log_likelihoods(
                paths, unpack(first, resting), unit).sum():
            continue
        bounds = np.log([(1e-4, 3), (1e-9, 30), (1e-9, 10), (1e-5, 10), (1e-3, 100)]
                        + [(1e-3, 1e3)] * (2 * size - 2) + [(2, widest)] * 2 + [(3e-3, 3)] * 2
                        + [(0.1, 1e3)]).T
        values, height = _climb(
            lambda values, resting=resting: log_likelihoods(paths, unpack(values, resting), unit),
            first, usual[:count], stiffness[:count], bounds[:, :count])
        found.append((height - penalty(extra // 2 + extra % 2 * 2, inner.sum()),
                      unpack(values, resting)))
    motion = max(found, key=lambda each: each[0])[1]
    if sample.reports:  # Objects too fast for the prior are never followed, and so cannot widen it.
        motion = motion._replace(
            initial_velocity=np.maximum(motion.initial_velocity, guess.initial_velocity))
    if np.isnan(paths.variance).any():
        return motion
    return motion._replace(measurement_noise=np.median(paths.variance, axis=0) + sample.least_noise)


def _least_noise(motion: Motion, sample: Sample) -> np.ndarray:
    step = (motion.position_noise * sample.interval
            + motion.velocity_noise * damped_step(motion.damping, sample.interval)[2])
    return sample.least_noise + LEAST_NOISE * (motion.scales @ motion.weights) * step


def _pack(motion: Motion, spread: np.ndarray, sample: Sample, tails: bool) -> np.ndarray:
    """Return the values that stand for a motion, with tails added or taken away."""
    unit, tailed = sample.interval, len(motion.scales) > 1
    level = motion.scales @ motion.weights if not tails else 1 if tailed else 0.5
    moving = motion.velocity_noise / spread
    noisy = np.maximum((motion.measurement_noise - _least_noise(motion, sample)) / spread, 1e-5)
    values = np.log([motion.damping * unit, level * moving[0] * unit**3,
                     level * motion.position_noise[0] / spread[0] * unit, noisy[0],
                     motion.initial_velocity[0] / spread[0] * unit**2,
                     *moving[1:] / moving[0], *noisy[1:] / noisy[0]])
    own = np.diff(np.log([motion.scales, motion.weights])).ravel()
    return np.concatenate([values, own if tailed else _TAILS, [logit(motion.persistence or 0.7)]])


def _climb(fits: Callable[..., np.ndarray], values: np.ndarray, usual: np.ndarray,
           stiffness: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, float]:
    """Raise the sum of ``fits`` by Newton's steps, with the curvature that their slopes imply.

    A weak pull to the ``usual`` values keeps what the data cannot tell from running to a bound.
    """
    def height(at: np.ndarray, each: np.ndarray) -> float:
        return float(each.sum() - stiffness @ (at - usual)**2 / 2)

    values = np.clip(values, *bounds)
    each = fits(values)
    for _ in range(_NEWTON_STEPS):
        slopes = np.array([fits(values + step) - each
                           for step in 1e-4 * np.eye(len(values))]) / 1e-4
        slope = slopes.sum(axis=1) - stiffness * (values - usual)
        free = ~np.where(slope < 0, values <= bounds[0], values >= bounds[1])
        curvature, before = (slopes @ slopes.T + np.diag(stiffness))[free][:, free], height(values,
                                                                                            each)
        for caution in (0.3, 3, 30, 300):
            step = np.zeros(len(values))
            step[free] = np.linalg.solve(curvature + caution * np.eye(free.sum()), slope[free])
            tried = np.clip(values + np.clip(step, -2, 2), *bounds)
            if height(tried, own := fits(tried)) > before:
                values, each = tried, own
                break
        if height(values, each) < before + 1:
            break
    return values, height(values, each)
