"""Run the filter over a sample: the evidence for some parameters, and what probably happened.

This is the only part of learning that knows how the filter stores its history.
"""
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from ..core.history.beliefs import believe
from ..core.history.flows import Flows, flow_back, thin
from ..core.history.lattice import Lattice
from ..core.history.program import build_program
from ..core.numerics.gaussian import unfolded
from ..core.numerics.ragged import owners, sizes, totals
from ..models.division import DivisionModel
from ..models.linearise import Motion
from ..models.probability import evaluate
from ..sensing.detections import with_box_noise
from ..state.history import UNLIKELY, History
from ..types.batch import ObjectBatch
from ..types.scan import SensorScan
from ..updater import GLMBUpdater
from .building import build_tracker
from .events import Events, Links, States
from .learner import Parameters
from .sample import Sample


class FilterRun:
    """One pass of the filter, which builds no Stone Soup objects.

    Attributes
    ----------
    evidence : float
        The log likelihood of the sample's detections.
    """

    def __init__(self, parameters: Parameters, sample: Sample) -> None:
        self.parameters, self.sample = parameters, sample
        self.tracker = tracker = build_tracker(parameters, sample, for_learning=True)
        self.predictor = tracker.hypothesiser.predictor
        updater, density = tracker.updater, tracker.density
        self.history = History.starting_from(density, None, Motion(self.predictor))
        shifts = []
        with warnings.catch_warnings():  # A poor guess is not the user's mistake.
            warnings.simplefilter("ignore", UserWarning)
            for scan in _with_sensors(sample, updater):
                density = updater.update(
                    tracker.hypothesiser.hypothesise(density, scan, scan.timestamp))
                self.history.record(density, scan, keep_scan=True)
                shifts.append(np.zeros(sample.ndim) if density.shift is None
                              else density.shift[::2])
        self.drift = np.cumsum(shifts, axis=0)
        self.evidence = density.log_likelihood - sum(
            learner.expected_unexplained(parameters, sample) for learner in parameters)

    @cached_property
    def events(self) -> Events:
        """Everything that may have happened, with its probability given all the scans."""
        # Tracks that came to nothing would count false alarms as explained.
        lattice = thin(self.history.lattice(), UNLIKELY, final=True, believed=np.inf)
        flows, count = flow_back(lattice), len(lattice.nodes.update)
        states, arc = _states(lattice, flows, self.sample), owners(flows.start)
        source, target, size = flows.source[arc], flows.target, sizes(flows.start)
        kept, young = target >= 0, lattice.members.number > 0
        born = kept & (lattice.arcs.source[arc] < 0)

        def links(chosen: np.ndarray) -> Links:
            return Links(source, target, flows.member).take(chosen & kept & (source >= 0))

        left = flows.start[:-1][(size == 2) & (flows.source >= 0)]
        both = np.column_stack([left, left + 1])
        both = both[(kept[both] & states.located[target[both]]).all(axis=1)]
        # A parent that leaves one child and nothing else has died; one that divides has not.
        ended = (flows.source >= 0) & (size < 2) & (totals(arc, 1.0 - young, len(size)) == 0)
        return Events(states, self.sample.durations, self.drift,
                      isinstance(self.predictor.spawn_model, DivisionModel),
                      links(~young), links(young),
                      Links(source[both[:, 0]], target[both], flows.member[both].min(axis=1)),
                      totals(target[born], flows.member[born], count),
                      totals(flows.source[ended], flows.arc[ended], count),
                      _false_alarms(lattice, flows, states, self.sample))

    def hazards(self) -> np.ndarray:
        """Return each state's chances of dying and of splitting, by its place and age alone."""
        offspring: Any = self.predictor.spawn_model
        states = self.events.states
        objects = ObjectBatch(states.mean, states.covar, states.age + 1, self.sample.times[0], list,
                              lambda: states.age >= 0)
        return np.array([
            1 - evaluate("prob_survival", self.predictor.prob_survival, objects),
            evaluate("probability", offspring.probability if offspring else 0.0, objects)])


def _with_sensors(sample: Sample, updater: GLMBUpdater) -> Iterator[SensorScan]:
    """Yield the scans with what the updater believes of their sensors."""
    profiles: list[Any] = [*updater.sensors, updater]
    model: Any = updater.measurement_model
    noise = np.asarray(model.covar(), dtype=float)[None]
    for scan, source in zip(sample.scans, sample.source.tolist()):
        if source >= 0:
            scan = replace(scan, prob_detection=profiles[source].prob_detection,
                           clutter=profiles[source].clutter_spatial_density)
        if source >= 0 and scan.model is None:
            scan = replace(scan, model=model, noises=noise)
        yield with_box_noise(scan, updater.features)


def _states(lattice: Lattice, flows: Flows, sample: Sample) -> States:
    nodes, scan = lattice.nodes, lattice.nodes.update.astype(np.int64) - 1
    # A label that has not been made has its parent for a name.
    age = [update.scan - began if name is not None and (index or name.generation) else -1
           for update, name, began, index in zip(nodes.when, nodes.name, nodes.name_scan.tolist(),
                                                 nodes.name_index.tolist())]
    detection = np.where(nodes.detection < 0, -1, sample.start[scan] + nodes.detection)
    position = np.vstack([*sample.points, np.full(sample.ndim, np.nan)])[detection]
    return States(scan, flows.node, nodes.probability, nodes.label, detection, position,
                  nodes.mean, unfolded(nodes.covar), np.array(age, np.int64))


def _false_alarms(lattice: Lattice, flows: Flows, states: States, sample: Sample) -> np.ndarray:
    """Return the probability that each detection is false.

    The flows do not know that a detection serves one object, and leave too many unexplained in a
    crowd. Belief propagation does know.
    """
    program = build_program(lattice, flows)
    chance = expit(believe(program, np.inf)[0])[owners(program.start)]
    explained = totals(states.detection[program.target] + 1, chance, sample.n_detections + 1)[1:]
    return np.maximum(1 - explained, 0)
