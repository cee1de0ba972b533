"""Make a sample of Stone Soup's scans: tell the sensors apart, and place their detections."""
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from stonesoup.models.base import LinearModel, ReversibleModel
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState

from ..base import check_type
from ..models.birth import states_at_detections
from ..models.linearise import wrapped_dimensions
from ..sensing.detections import array_values, by_source, is_array, signature
from ..sensing.profile import SensorProfile
from ..sensing.sorting import split_scan
from ..stitching.points import THINNEST
from ..types.instants import as_instants
from ..types.rows import RowScan
from ..types.scan import Rows, SensorScan
from .sample import Sample, Source

# The box around a short path of one object is so small that clutter would explain it as well. The
# field is then taken to be this many steps wide, as most films are at least.
_SHORT_PATH, _STEPS_ACROSS = 100, 50
# Steps this many times the spacing of the places are hops among objects that report in turn.
_LONGEST_HOP = 10
# A sensor that moves has a new model in each scan, and shares one profile with all such.
_MOST_PROFILES, _FEWEST_SCANS = 32, 3
# Intervals are irregular if their range passes this share of their median.
_IRREGULAR = 1 / 4
# Objects may themselves stand in rows, so a grid is rounding only below this share of the spacing.
_COARSEST_GRID = 1 / 4
_FINEST_GRID = 1e-6  # As a share of the field, so that no variance is ever zero.
_FEWEST_GAPS = 4  # Between distinct values. Fewer lie on some grid by chance.
# A grid in microns may itself be rounded to a few digits. So gaps within this multiple of the least
# count as one step, and values lie on the grid if most short gaps are nearly whole steps.
_ONE_STEP, _SHORT_GAP, _MOST_GAPS, _NEARLY_WHOLE = 1.5, 10, 0.9, 0.15
# The extremes of a sensor's detections fall short of its edges by up to this many mean gaps.
_EDGE_GAPS = 3


def read_sample(scans: Iterable[tuple[datetime, Iterable[Detection]]]) -> Sample:
    """Return all the scans as arrays."""
    listed = [(time, given if isinstance(given, RowScan) else list(
        Rows(array_values(np.asanyarray(given), time), time, None) if is_array(given) else given))
        for time, given in scans]
    listed = [(check_type("The time of a scan", time, datetime), detections)
              for time, detections in listed if time is not None or detections]
    found = [by_source(detections) for _, detections in listed]
    ndim, keys = _ndim(found), _recurring(found)
    plain = LinearGaussian(2 * ndim, tuple(range(0, 2 * ndim, 2)), np.eye(ndim))
    # Each profile's number stands in for its clutter, and so comes back with its scans.
    profiles = [SensorProfile(1.0, place + 1.0, model, name)
                for place, (model, name) in enumerate(keys)]
    others = SimpleNamespace(prob_detection=1.0, clutter_spatial_density=len(keys) + 1.0,
                             measurement_model=plain)
    split = [scan for time, detections in listed
             for scan in split_scan(detections, time, None, profiles, others, 2 * ndim)]
    as_instants(scan.timestamp for scan in split)  # Refuses those that cannot be compared.
    split.sort(key=lambda scan: scan.timestamp)
    source = np.array([scan.clutter for scan in split], np.int64) - 1
    points, variances = zip(*(_positions(scan, plain) for scan in split))
    box, rounding_variance = _field(list(points))
    sources = tuple(_source([split[scan] for scan in (source == place).nonzero()[0]], name, plain)
                    for place, name in enumerate([*(name for _, name in keys), None]))
    measures_position = not keys and all(np.array_equal(scan.values, positions)
                                         for scan, positions in zip(split, points) if len(scan))
    scans_ = [replace(scan, model=None) if scan.model is plain else scan for scan in split]
    if len(keys) < 2:  # An empty scan is then the one sensor's.
        source[source < 0] = 0
        scans_ = [scan if len(scan) or not sources[0].model else replace(
            scan, model=sources[0].model, values=np.empty((0, sources[0].model.ndim_meas)),
            noises=np.asarray(sources[0].model.covar(), dtype=float)[None]) for scan in scans_]
    gaps = np.diff([(scan.timestamp - split[0].timestamp).total_seconds() for scan in split])
    gaps = gaps[gaps > 0] if gaps.any() else np.ones(1)
    return Sample(scans_, list(points), list(variances), source, sources, measures_position, box,
                  float(np.median(gaps)), bool(np.ptp(gaps) > np.median(gaps) * _IRREGULAR),
                  rounding_variance)


def _ndim(found: list[dict[Any, list[Detection]]]) -> int:
    """Return the number of coordinates."""
    model, first = next(((model, detections[0]) for scan in found
                         for (model, _), detections in scan.items() if detections), (None, None))
    if first is None:
        raise ValueError("fit needs detections of position with 1, 2 or 3 coordinates, got no "
                         "detections.")
    if model is None and first.ndim > 3:
        raise ValueError("fit needs detections of position with 1, 2 or 3 coordinates, got "
                         f"{first.ndim} coordinates. Give others a measurement_model.")
    # Positions are the even elements; a model may measure velocities as well.
    if model is not None and (model.ndim_state not in (2, 4, 6) or any(
            index % 2 and index - 1 not in model.mapping for index in model.mapping) or (
            model.ndim_state == 2 * model.ndim_meas and any(index % 2 for index in model.mapping))):
        raise ValueError(
            "fit learns the state (x, vx, y, vy, z, vz) on one to three axes, but a detection's "
            f"{type(model).__name__} has ndim_state {model.ndim_state} and mapping "
            f"{tuple(model.mapping)}. Give it ndim_state=4 and mapping=(0, 2), or the like.")
    return first.ndim if model is None else model.ndim_state // 2


def _recurring(found: list[dict[Any, list[Detection]]]) -> list[tuple[Any, str | None]]:
    """Return the model or the name of each sensor that needs a profile; none if there is one."""
    known: dict[Any, tuple[Any, str | None]] = {}
    signatures: dict[int, Any] = {}
    counts: Counter[Any] = Counter()
    for scan in found:
        keys = set()
        for model, name in filter(scan.get, scan):
            if name is None and id(model) not in signatures:
                signatures[id(model)] = signature(model)
            keys.add(key := signatures[id(model)] if name is None else str(name))
            known.setdefault(key, (model, None) if name is None else (None, key))
        counts.update(keys)
    usual = sorted((key for key, count in counts.items() if count >= _FEWEST_SCANS
                    and known[key] != (None, None)), key=lambda key: (-counts[key], repr(key)))
    return [known[key] for key in usual[:_MOST_PROFILES]] if len(counts) > 1 else []


def _positions(scan: SensorScan, plain: LinearGaussian) -> tuple[np.ndarray, np.ndarray]:
    """Return the position of each detection and its variance, or NaN where there is none."""
    ndim, model = plain.ndim_meas, scan.model
    unknown = np.full((len(scan), ndim), np.nan)
    if model is plain and len(scan):
        return scan.values, unknown
    if not (len(scan) and isinstance(model, LinearModel | ReversibleModel)
            and scan.values.shape[1] >= ndim):
        return unknown, unknown
    prior = GaussianState(np.zeros(2 * ndim), np.zeros((2 * ndim, 2 * ndim)))
    noises = np.broadcast_to(scan.noises, (len(scan), *scan.noises.shape[1:]))
    parts = [(model, slice(None))] if scan.poses is None else [
        (pose, slice(place, place + 1)) for place, pose in enumerate(scan.poses)]
    states = [states_at_detections(prior, pose, scan.values[rows], noises[rows])
              for pose, rows in parts]
    return (np.concatenate([each.mean[:, ::2] for each in states]),
            np.concatenate([each.covar.diagonal(0, 1, 2)[:, ::2] for each in states]))


def _field(points: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return the box that holds the points, and the variance that their rounding adds."""
    points = [each for each in points if np.isfinite(each).all()]
    fullest = max(points, key=len, default=np.empty(0))
    if not len(fullest):
        raise ValueError("fit needs a sensor whose detections tell a position, as a bearing alone "
                         "does not. Build this tracker by hand.")
    every = np.asfortranarray(np.concatenate(points))  # Each axis is then far faster to search.
    box = np.column_stack([every.min(axis=0), every.max(axis=0)])
    longest = np.ptp(box, axis=1).max() or 1.0
    padding = np.maximum(THINNEST * longest - np.ptp(box, axis=1), 0)
    spacing = np.median(KDTree(fullest).query(fullest, 2)[0][:, 1])
    grid = np.array([min(_grid(axis), spacing * _COARSEST_GRID) for axis in every.T])
    grid = np.maximum(grid, np.where(np.ptp(every, axis=0), _FINEST_GRID * longest, padding))
    if len(fullest) == 1:
        padding = np.maximum(padding, _room_to_move(every) - np.ptp(box, axis=1))
    return box + padding[:, None] * [-0.5, 0.5], grid**2 / 12


def _room_to_move(path: np.ndarray) -> float:
    """Return the least width of the field, if these few detections may be one object's path."""
    places = np.unique(path, axis=0)
    if len(places) < 2 or len(path) > _SHORT_PATH:
        return 0.0
    steps = np.linalg.norm(np.diff(path, axis=0), axis=1)
    step, spacing = steps[steps > 0].mean(), KDTree(places).query(places, 2)[0][:, 1].mean()
    return _STEPS_ACROSS * step if step < _LONGEST_HOP * spacing else 0.0


def _grid(values: np.ndarray) -> float:
    """Return the step to which the values were rounded, or 0."""
    gaps = np.diff(np.unique(values))
    if len(gaps) < _FEWEST_GAPS:
        return 0.0
    steps = gaps / np.median(gaps[gaps < _ONE_STEP * gaps.min()])
    remainders = np.abs(steps - steps.round())[steps < _SHORT_GAP]
    return float(gaps.min()) if np.quantile(remainders, _MOST_GAPS) < _NEARLY_WHOLE else 0.0


def _source(scans: list[SensorScan], name: str | None, plain: LinearGaussian) -> Source:
    """Return a sensor with the box of measurement space in which its detections lie."""
    if not scans:
        return Source(None, name, None, 0.0)
    model: Any = scans[-1].model
    alike = [scan for scan in scans if type(scan.model) is type(scans[-1].model)
             and scan.values.shape[1] == scans[-1].values.shape[1]]
    values = np.asfortranarray(np.concatenate([scan.values for scan in alike]))
    margin = np.sqrt(scans[-1].noises[0].diagonal()) * (model is not plain)
    for axis in wrapped_dimensions(model, np.ones(plain.ndim_state)).nonzero()[0]:
        turns = np.sort(values[:, axis] % (2 * np.pi))
        first = turns[np.diff(turns, prepend=turns[-1] - 2 * np.pi).argmax()]
        values[:, axis] = first + (turns - first) % (2 * np.pi)
    margin = np.maximum(margin + _EDGE_GAPS * np.ptp(values, axis=0) / len(values),
                        _FINEST_GRID * (np.ptp(values, axis=0).max() or 1) * (model is plain))
    limits = np.column_stack([values.min(axis=0) - margin, values.max(axis=0) + margin])
    return Source(None if model is plain else model, name,
                  limits if len(alike) == len(scans) else None,
                  float(np.ptp(limits, axis=1).prod()))
