"""Warnings, each given once, about settings that cannot suit the scans."""
import math
import warnings

import numpy as np

from ..core.density.glmb import MISSED
from ..core.numerics.ragged import sizes
from ..core.update.posterior import Posterior
from ..models.reports import ReportRate
from ..types.hypotheses import GLMBHypotheses

# A feed of reports has this many scans in a row that are never empty, and hold only a few.
_FEED_SCANS, _FEW_REPORTS = 40, 4
_BREADTH = 2 * math.pi * math.e  # The square of a unit Gaussian's width, by its entropy.


class Advice:
    """Watches one updater's scans."""

    def __init__(self) -> None:
        self.warned_of_clutter = self.warned_of_feed = False
        self.scans, self.detections, self.continued = 0, 0, 0.0

    def check(self, hypotheses: GLMBHypotheses, posterior: Posterior) -> None:
        """Warn if this update shows a mistake."""
        if not isinstance(hypotheses.sensor_scan.prob_detection, ReportRate):
            if not self.warned_of_clutter and len(hypotheses.sensor_scan):
                self._check_clutter(hypotheses)
            if not self.warned_of_feed:
                self._check_feed(hypotheses, posterior)

    def _check_clutter(self, hypotheses: GLMBHypotheses) -> None:
        survey, noises = hypotheses.proposal.survey, hypotheses.scan.sensed.noises
        clutter = 0.0 if survey.clutterless else math.exp(survey.least_clutter)
        # The variances alone give a bound, which nearly always settles it.
        if len(noises) == 1 and clutter**2 * math.prod(
                _BREADTH * each for each in noises[0].diagonal().tolist()) < 1:
            return
        typical = np.linalg.det(_BREADTH * noises).min() ** -0.5
        if clutter > typical:
            self.warned_of_clutter = True
            warnings.warn(
                f"clutter_spatial_density is {clutter:g}, above the likelihood of a typical true "
                f"detection ({typical:g}), so no track can ever start. It is a density, not a "
                "rate: divide the false alarms per scan by the volume of measurement space that "
                "they fall in.", stacklevel=6)

    def _check_feed(self, hypotheses: GLMBHypotheses, posterior: Posterior) -> None:
        count, step = len(hypotheses.sensor_scan), posterior.step
        if not 0 < count <= _FEW_REPORTS or self.scans == _FEED_SCANS:
            self.scans, self.detections, self.continued = 0, 0, 0.0
            return
        known = step.outcomes.source < len(hypotheses.prediction.prior.arrays.label)
        self.continued += (step.probability * known).repeat(sizes(step.outcomes.start)) @ (
            step.outcomes.detection != MISSED)
        self.scans, self.detections = self.scans + 1, self.detections + count
        if (self.scans == _FEED_SCANS and self.detections < 2 * self.scans
                and self.continued < self.scans / 2):
            self.warned_of_feed = True
            warnings.warn(
                "Scans hold one detection or so, which seldom continues a track. If objects "
                "report at their own pace, a fixed prob_detection takes each report as a miss of "
                "all the others. Set prob_detection=ReportRate(mean_interval).", stacklevel=6)
