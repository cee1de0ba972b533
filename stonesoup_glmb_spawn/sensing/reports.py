"""A scan of reports: only the groups near it wake, and the rest age when they next do."""
from datetime import timedelta
from typing import Any

import numpy as np

from ..core.density.glmb import MISSED, SURVIVOR, Heirs
from ..core.numerics.mixture import moments
from ..core.numerics.ragged import owners
from ..core.predict.maps import mapped_covars, mapped_means
from ..core.predict.scan import Scan
from ..models.birth import AdaptiveBirthModel
from ..models.linearise import linearise_measurement, wrapped_dimensions
from ..models.reports import ReportRate, after_report, log_silence, mean_silence
from ..models.spatial import density_at
from ..types.density import Feed, GLMBState, LabelTable, with_tracks
from ..types.scan import SensorScan
from .detections import signature

# Two scans at one time are this many mean intervals apart. All odds are in proportion to it.
_SHORTEST_WINDOW = 1e-6
# Beyond this many detections, nearly every group would wake.
_MOST_TESTED = 64
# Most would too where reports are gathered over this share of the mean interval, so none sleeps.
_LONG_WINDOW = 0.1


class ReportScan:
    """One scan's part in a density that follows a feed. Any other sensor's scan wakes all.

    A track remembers its ``clock``; its ``rate``, as a Gamma belief's shape and exposure, and the
    time it was last ``heard`` for; and the ``reach`` of its detections, until that ``expires``.
    """

    def __init__(self, density: GLMBState, sensor_scan: SensorScan, predictor: Any,
                 gate: float) -> None:
        rate, count = sensor_scan.prob_detection, len(density.arrays.label)
        self.sensor_scan, self.predictor, self.radius = sensor_scan, predictor, gate**0.5
        self.reports, memory, feed = isinstance(rate, ReportRate), density.memory, density.feed
        if feed is None:
            assert isinstance(rate, ReportRate)
            began = density.timestamp or sensor_scan.timestamp - rate.mean_interval
            feed = Feed(began, rate.mean_interval, 0.0, "")
            memory = {**memory, "clock": np.zeros(count), "heard": np.zeros(count),
                      "rate": np.tile([1.0, rate.mean_interval.total_seconds()], (count, 1))}
        self.now, self.since = feed.seconds(sensor_scan.timestamp), feed.heard
        self.mean = feed.mean_interval.total_seconds()
        self.window = max(self.now - self.since, _SHORTEST_WINDOW * self.mean)
        self.feed = (feed._replace(heard=self.now, sensor=repr(signature(sensor_scan.model)))
                     if self.reports else feed._replace(sensor=""))
        woken = np.ones(density.arrays.groups.size, bool)
        if self.reports and feed.sensor == self.feed.sensor and len(sensor_scan) <= _MOST_TESTED:
            woken[:] = False
            woken[density.arrays.groups.item_groups(count)[self._near(memory)]] = True
        (self.awake, tracks, labels), (self.asleep, *_) = (
            _part(density, memory, groups) for groups in (woken, ~woken))
        self.awake.feed, self.woken = feed, (tracks, labels)

    def _near(self, memory: dict[str, np.ndarray]) -> np.ndarray:
        scan, near = self.sensor_scan, True
        noise = self.radius * np.sqrt(scan.noises.diagonal(0, 1, 2))
        # Axis by axis, since NumPy is slow along a short last one.
        for (low, high), above, below in zip(memory["reach"].T, (scan.values + noise).T[..., None],
                                             (scan.values - noise).T[..., None]):
            near = near & (low <= above) & (below <= high)
        return (memory["expires"] < self.now) | np.any(near, axis=0)

    def _beliefs(self, track: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the shape, the exposure and the silence before this window. Births have none."""
        memory = self.awake.memory
        track = np.minimum(track, len(memory["heard"]))
        shape, exposure = np.concatenate([memory["rate"], [[1.0, self.mean]]]).take(track, 0).T
        return shape, exposure, self.since - np.append(memory["heard"], self.since)[track]

    def applied(self, scan: Scan) -> Scan:
        """Return the scan with each track's silence, and its chance of reporting in this window."""
        if not self.reports:
            return scan
        predicted, values = scan.predicted, scan.sensed.values
        shape, exposure, silent = self._beliefs(owners(predicted.start))
        quiet = np.exp(log_silence(shape, exposure, silent))
        predicted = predicted._replace(stay=predicted.stay * quiet, divide=predicted.divide * quiet,
                                       die=predicted.die * mean_silence(shape, exposure, silent))
        chance = np.full(predicted.share.shape, self.window / (self.mean + self.window))
        chance[:, :predicted.own] = -np.expm1(log_silence(shape, exposure + silent,
                                                          np.array(self.window)))[:, None]
        reference = self.predictor.reference_interval or self.feed.mean_interval
        scale = self.window / reference.total_seconds()
        births, birth = scan.births, self.predictor.birth_model
        if isinstance(birth, AdaptiveBirthModel):
            births = scale * density_at(birth.birth_spatial_density, values)
            if birth.initial_spatial_density is not None:
                waited = self.mean + self.since
                births += density_at(birth.initial_spatial_density, values) * (
                    self.mean * self.window / waited / (waited + self.window))
        return scan._replace(predicted=predicted, sensed=scan.sensed._replace(detection=chance),
                             clutter=scale * scan.clutter, births=births)

    def remembered(self, heirs: Heirs) -> dict[str, np.ndarray]:
        """Return each next track's clock and belief."""
        known, count = len(self.awake.arrays.label), len(heirs.source)
        shape, exposure, silent = self._beliefs(np.where(heirs.role == SURVIVOR, heirs.source,
                                                         known))
        heard = self.since - silent
        if self.reports:
            seen, exposure = heirs.detection != MISSED, exposure + silent
            heard = np.full(count, self.now)
            # A first report says nothing of the pace.
            paced = seen & (heirs.source < known) & (heirs.role == SURVIVOR)
            shape[paced], exposure[paced] = after_report(shape[paced], exposure[paced], self.window)
            exposure[~seen] += self.window
        return {"clock": np.full(count, self.now), "heard": heard,
                "rate": np.column_stack([shape, exposure])}

    def completed(self, updated: GLMBState) -> GLMBState:
        """Return the whole density, given the posterior of the part that woke."""
        updated.feed = self.feed
        if not self.reports:
            return updated
        assert updated.layer is not None
        updated.layer = updated.layer._replace(woken=self.woken)
        updated.memory.update(reach=self._reach(updated),
                              expires=np.full(len(updated.arrays.label), self.now + self.mean))
        asleep, table = self.asleep, self.asleep.label_table
        whole = with_tracks(
            updated, asleep.arrays.join(updated.arrays, len(table.scans)),
            LabelTable(*map(np.concatenate, zip(table, updated.label_table))),
            {name: np.concatenate([asleep.memory[name], own]) if len(table.scans) else own
             for name, own in updated.memory.items()})
        whole.updated = updated
        return whole

    def _reach(self, density: GLMBState) -> np.ndarray:
        """Return a box around each track's gates and its offspring's, now and an interval later."""
        model, arrays = self.sensor_scan.model, density.arrays
        tracks, size = len(arrays.label), self.sensor_scan.values.shape[1]
        box = np.tile(np.array([[np.inf], [-np.inf]]), (tracks, 1, size))
        if model is None or not tracks or (self.sensor_scan.lags is not None
                                           and self.window > _LONG_WINDOW * self.mean):
            return -box
        later = self.predictor.predict(
            density, self.sensor_scan.timestamp + timedelta(seconds=self.mean)).predicted
        part, branch = (later.share[:later.start[tracks]] > 0).nonzero()
        mean, covar = moments(arrays.mixtures)
        means = np.concatenate([mean, later.branch_mean[part, branch]])
        covars = np.concatenate([covar, later.covars()[part, branch]])
        sensor = linearise_measurement(model, means, covars)
        centre = mapped_means(sensor, means)
        half = self.radius * np.sqrt(np.abs(mapped_covars(sensor, covars).diagonal(0, 1, 2)))
        half[:, wrapped_dimensions(model, means[0])] = np.inf
        track = np.append(np.arange(tracks), owners(later.start)[part])
        for axis in range(size):
            np.minimum.at(box[:, 0, axis], track, centre[:, axis] - half[:, axis])
            np.maximum.at(box[:, 1, axis], track, centre[:, axis] + half[:, axis])
        return box


def _part(density: GLMBState, memory: dict[str, np.ndarray],
          groups: np.ndarray) -> tuple[GLMBState, np.ndarray, np.ndarray]:
    arrays, tracks, labels = density.arrays.part(groups)
    table = LabelTable(*(column[labels] for column in density.label_table))
    return (with_tracks(density, arrays, table,
                        {name: own.take(tracks, 0) for name, own in memory.items()}),
            tracks, labels)
