"""The paper's figures."""
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...storage.atomic import atomic_path
from .families import FAULTS, Family, true_families
from .scenario import HALF_WIDTH, LIVES, SCANS
from .setups import EVENTS, TRUE_COUNTS, WITH_LINEAGE, Experiment
from .tables import as_printed, deviation

_SCANS = np.arange(1, SCANS + 1)
# Okabe and Ito's colours, which stay distinct with colour blindness.
_COLOURS = ("#0072B2", "#56B4E9", "#009E73", "#D55E00", "#E69F00", "#CC79A7")
_GENERATIONS = (("Birth", "o", "#D55E00"), ("Spawn, generation 1", "s", "#009E73"),
                ("Spawn, generation 2", "D", "#E69F00"))
_EVENTS = dict(zip(EVENTS, (_GENERATIONS[0], ("Death", "^", "#CC79A7"), *_GENERATIONS[1:])))
_FAULTS = dict(zip(FAULTS, (("*", "black"), ("v", "#0072B2"), (">", "grey"), ("x", "black"))))
_FAULT_ROW = SCANS + 8


def write_figures(experiments: Sequence[Experiment], folder: Path) -> None:
    """Save every figure as a PNG file."""
    _save(_scenario(), folder / "scenario.png")
    for each in experiments:
        _save(_cardinality(each), folder / f"cardinality-{each.key}.png")
        _save(_distances(each, total="OSPA (m)"), folder / f"ospa-{each.key}.png")
        _save(_distances(each, localisation="Localisation part (m)",
                         cardinality="Cardinality part (m)"), folder / f"ospa-parts-{each.key}.png")
        for name, key in WITH_LINEAGE.items():
            _save(_ancestry(each, name), folder / f"ancestry-{key}-{each.key}.png")


def _scenario() -> Any:
    figure, (axes,) = _figure((6.4, 6.8), "True paths, each labelled at its end")
    for life in LIVES:
        name, marker, colour = _GENERATIONS[life.label.generation]
        start, end = life.start, life.position(life.last)
        axes.plot([start.real, end.real], [start.imag, end.imag], color=colour)
        axes.plot(start.real, start.imag, marker, color=colour, mfc="white", label=name)
        axes.plot(end.real, end.imag, "^", color="black", mfc="white",
                  label="Death, or last scan")
        above = end.imag if life.last == SCANS else life.velocity.imag
        axes.annotate(as_printed(life.label), (end.real, end.imag), fontsize=8, ha="center",
                      va="center", xytext=(-8 * (end.real < -100), np.copysign(11, above)),
                      textcoords="offset points")
    axes.set(xlim=(-HALF_WIDTH, HALF_WIDTH), ylim=(-HALF_WIDTH, HALF_WIDTH), xlabel="x (m)",
             ylabel="y (m)", aspect="equal")
    return _with_legend(figure, 2)


def _cardinality(experiment: Experiment) -> Any:
    figure, grid = _figure((9, 7.5), f"Number of objects: {experiment.caption}", 3, 2,
                           sharey=True)
    for axes, (name, outcome) in zip(grid, experiment.outcomes.items()):
        mean, spread = outcome.counts.mean(axis=0), deviation(outcome.counts)
        axes.step(_SCANS, TRUE_COUNTS, "black", where="mid", linewidth=1, label="Truth")
        axes.plot(_SCANS, mean, color=_COLOURS[0], label="Mean estimate")
        axes.fill_between(_SCANS, mean - spread, mean + spread, color=_COLOURS[0], alpha=0.25,
                          linewidth=0, label="One standard deviation")
        axes.set(title=name, xlabel="Scan", ylabel="Objects", xlim=(1, SCANS))
        axes.yaxis.get_major_locator().set_params(integer=True)
        axes.label_outer()
    return _with_legend(figure, 3)


def _distances(experiment: Experiment, **parts: str) -> Any:
    figure, grid = _figure((9, 2 + 2.5 * len(parts)),
                           f"Mean OSPA (c = 100 m, p = 1): {experiment.caption}", len(parts))
    for axes, (part, title) in zip(grid, parts.items()):
        for colour, (name, outcome) in zip(_COLOURS, experiment.outcomes.items()):
            axes.plot(_SCANS, getattr(outcome, part).mean(axis=0), color=colour, label=name,
                      linewidth=1.3, zorder=3 if name in WITH_LINEAGE else 2)
        axes.set(xlabel="Scan", ylabel=title, xlim=(1, SCANS), ylim=(0, None))
        axes.label_outer()
    return _with_legend(figure, 3)


def _ancestry(experiment: Experiment, name: str) -> Any:
    figure, grid = _figure((9, 9.5), f"Event times, {name}: {experiment.caption}", 3, 2,
                           sharey=True, width_ratios=(1, 4))
    for place, truth in enumerate(true_families()):
        tree, axes = grid[2 * place:2 * place + 2]
        _true_tree(tree, truth)
        found = [run[place] for run in experiment.outcomes[name].families]
        for event, (title, marker, colour) in _EVENTS.items():
            axes.axhline(getattr(truth, event), color=colour, linewidth=0.7)
            axes.plot(experiment.seeds, np.array([getattr(each, event) for each in found], float),
                      marker, color=colour, markersize=3.5, label=title)
        for fault, (marker, colour) in _FAULTS.items():
            seeds = [seed for seed, each in zip(experiment.seeds, found) if each.fault == fault]
            axes.plot(seeds, [_FAULT_ROW] * len(seeds), marker, color=colour,
                      label=fault.capitalize())
        axes.set(title=f"Birth region {truth.site}", ylim=(_FAULT_ROW + 6, -5),
                 xlabel="Seed" if truth.site == 3 else None)
        axes.set_yticks([*range(0, SCANS + 1, 20), _FAULT_ROW],
                        [*map(str, range(0, SCANS + 1, 20)), "Fault"])
        axes.xaxis.get_major_locator().set_params(integer=True)
    return _with_legend(figure, 4)


def _true_tree(axes: Any, truth: Family) -> None:
    line = [life for life in LIVES if life.label.root.path == (truth.birth, truth.site)]
    for life in line:
        depth, first = life.label.generation, life.label.scan
        _, marker, colour = _GENERATIONS[depth]
        axes.plot([max(depth - 1, 0), depth, depth], [first, first, life.last], color="black",
                  linewidth=1)
        axes.plot(depth, first, marker, color=colour)
        axes.annotate(as_printed(life.label), (depth, first), xytext=(6, 0), va="center",
                      textcoords="offset points", fontsize=8)
    axes.plot(0, truth.death, _EVENTS["death"][1], color=_EVENTS["death"][2])
    axes.set(title="Truth", ylabel="Scan", xlim=(-0.6, 9), xticks=[])
    axes.grid(False)


def _figure(size: tuple[float, float], title: str, rows: int = 1, columns: int = 1,
            **options: Any) -> tuple[Any, list[Any]]:
    from matplotlib.figure import Figure  # Not pyplot, which would choose a backend.

    figure = Figure(figsize=size, dpi=90, layout="constrained")
    figure.suptitle(title)
    grid = list(np.ravel(figure.subplots(rows, columns, **options)))
    for axes in grid:
        axes.grid(color="0.92")
    return figure, grid


def _with_legend(figure: Any, columns: int) -> Any:
    entries = {label: handle for axes in figure.axes
               for handle, label in zip(*axes.get_legend_handles_labels())}
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns,
                  frameon=False)
    return figure


def _save(figure: Any, path: Path) -> None:
    from PIL import Image  # Matplotlib depends on it.

    drawn = io.BytesIO()
    figure.savefig(drawn, format="png", facecolor="white")
    # A palette makes the file about a third of the size.
    picture = Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    with atomic_path(path) as temporary:
        picture.save(temporary, optimize=True)
