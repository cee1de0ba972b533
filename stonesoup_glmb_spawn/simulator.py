"""Ground truth drawn from the filter's own models of motion, birth and spawning."""
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from ordered_set import OrderedSet
from scipy.spatial import KDTree
from stonesoup.buffered_generator import BufferedGenerator
from stonesoup.models.transition.base import TransitionModel
from stonesoup.simulator.base import GroundTruthSimulator
from stonesoup.types.array import StateVector
from stonesoup.types.groundtruth import GroundTruthPath, GroundTruthState
from stonesoup.types.mixture import GaussianMixture
from stonesoup.types.state import GaussianState, State

from .base import (
    Component,
    as_array,
    as_count,
    as_mapping,
    as_number,
    check_mapping,
    check_ndim,
    check_type,
    prop,
)
from .models.birth import LMBBirthModel, gaussian_components, site_components
from .models.breakup import BreakupModel, kick_spread
from .models.division import DivisionModel
from .models.linearise import Branch, Motion, draw_noise, linearise_transition, pooled
from .models.offspring import Offspring, SpawnModel, spawn_chance
from .models.probability import StateProbability, evaluate
from .models.spawn import kernel_branches
from .predictor import GLMBPredictor
from .types.batch import ObjectBatch
from .types.instants import as_instant
from .types.label import SpawnLabel, lineage_metadata, link

_Objects = tuple[list[SpawnLabel], np.ndarray]  # Labels, and a state in each row.
_Mixture = tuple[np.ndarray, np.ndarray, np.ndarray]
_DEFAULT_START = datetime(2020, 1, 1)


class SpawningGroundTruthSimulator(Component, GroundTruthSimulator):
    """Objects that are born, move, spawn, divide or break up, and die as the filter assumes.

    A path's id is its label as text, and its states' metadata holds ``label``, ``parent_id``,
    ``root_id``, ``generation`` and ``origin_time``. Every pass gives the same paths, in the same
    order, so a seeded detection simulator repeats too.
    """

    transition_model: TransitionModel = prop(
        doc="The motion of one object, with additive Gaussian noise. Its own seed is not used.")
    prob_survival: float | StateProbability = prop(
        default=0.99, doc="The probability that an object lasts from one scan to the next.")
    birth_model: LMBBirthModel | None = prop(
        default=None, doc="How objects appear without a parent. Default: they do not.")
    spawn_model: SpawnModel | Sequence[SpawnModel] | None = prop(
        default=None, doc="How objects give rise to others. Default: they do not.")
    initial_states: Sequence[State | GaussianMixture] = prop(
        default=(), doc="The objects of the first scan, labelled (0, 1), (0, 2) and so on. A "
        "Gaussian or a mixture is drawn from, and a plain ``State`` is taken as it is.")
    start_time: datetime | None = prop(
        default=None, doc="The time of the first scan. Default: that of ``initial_states``, or "
        "else the start of 2020.")
    timestep: timedelta = prop(default=timedelta(seconds=1), doc="The time between scans.")
    number_steps: int = prop(default=100, doc="The number of scans.")
    seed: int = prop(default=0, doc="Seeds every draw.")
    merge_distance: float | None = prop(
        default=None, doc="Two objects that come this close become one, at the mean of their "
        "states. The older goes on, and the other's last state names it as ``merged_into``. Two "
        "that begin so close must part first. Default: objects do not merge.")
    position_mapping: Sequence[int] | None = prop(
        default=None, doc="State indices of position, for ``merge_distance``. Default: every "
        "other element.")

    def _setup(self) -> None:
        if self.birth_model is not None:
            # An adaptive birth model follows detections, and does not say where objects appear.
            check_type("A simulator's birth_model", self.birth_model, LMBBirthModel)
        self.prob_survival = GLMBPredictor(
            transition_model=self.transition_model, prob_survival=self.prob_survival,
            birth_model=self.birth_model, spawn_model=self.spawn_model).prob_survival
        if check_type("timestep", self.timestep, timedelta) <= timedelta(0):
            raise ValueError(f"timestep must be above 0, got {self.timestep}.")
        self.number_steps = as_count("number_steps", self.number_steps)
        self.seed = as_count("seed", self.seed, 0)
        if len(check_type("initial_states", self.initial_states, list, tuple)):
            self.initial_states = list(self.initial_states)
        if self.merge_distance is not None:
            self.merge_distance = as_number("merge_distance", self.merge_distance, positive=True)
        if self.position_mapping is not None:
            self.position_mapping = as_mapping("position_mapping", self.position_mapping)
            check_mapping("position_mapping", self.position_mapping,
                          self.transition_model.ndim_state)
        self._initial_mixtures()
        self._start()

    @BufferedGenerator.generator_method
    def groundtruth_paths_gen(self) -> Iterator[tuple[datetime, Any]]:
        """Yield each scan's time, and the paths alive then."""
        random, start = np.random.default_rng(self.seed), self._start()
        labels = [link(None, 0, index + 1) for index in range(len(self.initial_states))]
        states = self._draw_each(self._initial_mixtures(), random)
        paths: dict[SpawnLabel, tuple[GroundTruthPath, dict[str, Any]]] = {}
        never_apart: set[tuple[SpawnLabel, SpawnLabel]] = set()
        for scan in range(1, self.number_steps + 1):
            time = start + (scan - 1) * self.timestep
            if scan > 1 and labels:
                labels, states = self._step((labels, states), scan, time, random)
            born, fresh = self._births(scan, random)
            labels, states = labels + born, np.concatenate([states, fresh])
            close = self._close_pairs((labels, states))
            never_apart = {pair for pair in close if pair in never_apart or pair[1] not in paths}
            (labels, states), hosts = _merged((labels, states),
                                              [pair for pair in close if pair not in never_apart])
            for label, host in hosts.items():
                paths[label][0].states[-1].metadata["merged_into"] = str(host)
            paths = {label: paths.get(label)
                     or (GroundTruthPath(id=str(label)), lineage_metadata(label, time))
                     for label in labels}
            for (path, metadata), state in zip(paths.values(), states[:, :, None].copy()):
                path.states.append(GroundTruthState(state.view(StateVector), time, dict(metadata)))
            yield time, OrderedSet([path for path, _ in paths.values()])

    def _step(self, objects: _Objects, scan: int, time: datetime,
              random: np.random.Generator) -> _Objects:
        """Return the survivors and the children, one scan on."""
        labels, states = objects
        count, ndim = states.shape
        parents = ObjectBatch(states, np.zeros((count, ndim, ndim)),
                              scan - np.array([label.scan for label in labels]), time,
                              lambda: labels)
        moves = linearise_transition(self.transition_model, states, parents.covars, self.timestep)
        moved = _draw(moves, states, np.arange(count), random)
        stays = random.random(count) < evaluate("prob_survival", self.prob_survival, parents)
        offspring, divides = Offspring.of(self.spawn_model), np.zeros(count, bool)
        broods = [(np.empty(0, int), np.empty((0, ndim)))]  # Each child's parent and state.
        if offspring.breakup is not None:
            breaks = stays & (random.random(count) < spawn_chance(offspring.breakup, parents))
            stays = stays & ~breaks
            for row in breaks.nonzero()[0]:
                fragments = self._fragments(offspring.breakup, states[row], random)
                broods.append((np.full(len(fragments), row), fragments))
        if offspring.division is not None:
            divides = stays & (random.random(count) < spawn_chance(offspring.division, parents))
            broods.append((divides.nonzero()[0].repeat(2),
                           _daughters(offspring.division, moved[divides], random)))
        for model in offspring.releases:
            rows = np.arange(count).repeat(
                random.binomial(model.max_children, spawn_chance(model, parents), count) * ~divides)
            broods.append((rows, _draw(kernel_branches(model.kernel, parents, pooled(moves)),
                                       states, rows, random)))
        rows, children = map(np.concatenate, zip(*broods))
        order, stays = rows.argsort(kind="stable"), stays & ~divides
        indices = np.arange(len(rows)) + 1 - rows[order].searchsorted(rows[order])
        return ([labels[row] for row in stays.nonzero()[0]]
                + [link(labels[row], scan, int(index)) for row, index in zip(rows[order], indices)],
                np.concatenate([moved[stays], children[order]]))

    def _close_pairs(self, objects: _Objects) -> list[tuple[SpawnLabel, SpawnLabel]]:
        """Return the pairs within the distance of a merge. Objects are listed eldest first."""
        labels, states = objects
        if self.merge_distance is None:
            return []
        places = states[:, self.position_mapping or slice(0, None, 2)]
        return [(labels[older], labels[younger])
                for older, younger in sorted(KDTree(places).query_pairs(self.merge_distance))]

    def _fragments(self, model: BreakupModel, state: np.ndarray,
                   random: np.random.Generator) -> np.ndarray:
        """Return a Poisson number of fragments, from a break-up at some moment of the step."""
        motion = Motion(GLMBPredictor(self.transition_model))

        def moved(states: np.ndarray, interval: timedelta) -> np.ndarray:
            branches = motion.branches(states, np.zeros((*states.shape, len(state))), interval)
            return _draw(branches, states, np.arange(len(states)), random)

        before = random.random() * self.timestep
        kicks = kick_spread(model, motion, state, np.zeros((len(state),) * 2)) * (
            random.standard_normal((random.poisson(model.expected_fragments), len(state))))
        return moved(moved(state[None], before) + kicks, self.timestep - before)

    def _births(self, scan: int, random: np.random.Generator) -> _Objects:
        model = self.birth_model
        if model is None:
            return [], self._draw_each([], random)
        sites = (random.random(len(model.states)) < model.probabilities).nonzero()[0].tolist()
        return ([link(None, scan, site + 1) for site in sites],
                self._draw_each([site_components(model)[site] for site in sites], random))

    def _draw_each(self, mixtures: Sequence[_Mixture], random: np.random.Generator) -> np.ndarray:
        """Return one draw from each mixture."""
        if not mixtures:
            return np.empty((0, self.transition_model.ndim_state))
        picks = [random.choice(len(weights), p=weights) if len(weights) > 1 else 0
                 for weights, _, _ in mixtures]
        means, covars = (np.array([mixture[part][pick] for mixture, pick in zip(mixtures, picks)])
                         for part in (1, 2))
        return means + draw_noise(covars, len(means), random)

    def _initial_mixtures(self) -> list[_Mixture]:
        mixtures = []
        for state in self.initial_states:
            check_type("Each of initial_states", state, State, GaussianMixture)
            if isinstance(state, GaussianState | GaussianMixture):
                mixtures.append(gaussian_components("initial_states", state))
            else:
                mean = as_array("initial_states state_vector", state.state_vector, 1)
                mixtures.append((np.ones(1), mean[None], np.zeros((1, len(mean), len(mean)))))
            check_ndim("A state of initial_states", mixtures[-1][1].shape[1],
                       self.transition_model.ndim_state)
        return mixtures

    def _start(self) -> datetime:
        given = {self.start_time, *(state.timestamp for state in self.initial_states)}
        times = [as_instant(time, "The first scan's time") for time in given if time is not None]
        if len(times) > 1:
            raise ValueError("start_time and the timestamps of initial_states must agree, got "
                             f"{' and '.join(sorted(map(str, times))[:2])}.")
        return times[0] if times else _DEFAULT_START


def _merged(objects: _Objects, pairs: list[tuple[SpawnLabel, SpawnLabel]]
            ) -> tuple[_Objects, dict[SpawnLabel, SpawnLabel]]:
    """Return the objects once some pairs have merged, and the host of each that is gone."""
    if not pairs:
        return objects, {}
    parts = {label: [state] for label, state in zip(*objects)}
    hosts = {}
    for older, younger in pairs:
        if older in parts and younger in parts:
            parts[older] += parts.pop(younger)
            hosts[younger] = older
    return (list(parts), np.array([np.mean(each, axis=0) for each in parts.values()])), hosts


def _draw(branches: Sequence[Branch], states: np.ndarray, rows: np.ndarray,
          random: np.random.Generator) -> np.ndarray:
    """Return one draw from the mixture of ``branches`` for each of ``states[rows]``."""
    weights = np.array([np.broadcast_to(branch.weight, len(states))[rows] for branch in branches])
    picks = (random.random(len(rows)) >= weights.cumsum(axis=0)[:-1]).sum(axis=0)
    drawn = np.empty((len(rows), states.shape[1]))
    for pick, branch in enumerate(branches):
        own = rows[picks == pick]
        covar = branch.covar[own] if branch.covar.ndim == 3 else branch.covar
        drawn[picks == pick] = branch.apply(states)[own] + draw_noise(covar, len(own), random)
    return drawn


def _daughters(model: DivisionModel, midpoints: np.ndarray,
               random: np.random.Generator) -> np.ndarray:
    """Return two consecutive rows for each midpoint."""
    count, ndim = midpoints.shape
    weights, offsets, covar = model.half_separation(ndim)
    if model.covar is not None:
        midpoints = midpoints + draw_noise(model.covar, count, random)
    halves = offsets[random.choice(len(weights), count, p=weights)] + draw_noise(covar, count,
                                                                                 random)
    return np.stack([midpoints + halves, midpoints - halves], axis=1).reshape(-1, ndim)
