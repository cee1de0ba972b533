"""Pictures of lineage. Matplotlib and Plotly are imported only when one is drawn."""
import colorsys
import html
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from .base import as_mapping
from .types.instants import as_instant, as_instants
from .types.lineage import Lineage, origin_time

_PALETTE = ("#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2",
            "#17becf", "#bcbd22", "#393b79")
_GREY = "#b0b0b0"
_MAX_NAMED = 40  # Tracks, beyond which their names would overlap.
_DOUBTFUL = 0.5


class _Link(NamedTuple):
    parent: str  # Or the object that merges,
    child: str  # and the one that it merges into.
    states: tuple[Any, Any]  # The parent's last before the child, and the child's first.


class _Clock(NamedTuple):
    start: datetime
    seconds: float
    title: str

    def __call__(self, time: datetime) -> float:
        return (as_instant(time) - self.start).total_seconds() / self.seconds


def plot_lineage(plotter: Any, tracks: Iterable[Any], mapping: Sequence[int], *,
                 label: str = "Parent to child", **kwargs: Any) -> None:
    """Add a line from each parent to the start of its child, to one of Stone Soup's plotters.

    A line also leads from the end of a track that merges to the track that goes on.

    Parameters
    ----------
    plotter : Plotter, Plotterly or AnimatedPlotterly
    tracks : iterable of Track or GroundTruthPath
    mapping : sequence of int
        The state indices to plot, one for each of the plotter's dimensions.
    label : str
        The name in the legend.
    **kwargs
        Passed to Matplotlib's ``plot`` or Plotly's ``Scatter``.
    """
    from stonesoup.plotter import AnimatedPlotterly, Plotter, Plotterly

    if not isinstance(plotter, Plotter | Plotterly | AnimatedPlotterly):
        raise TypeError("plotter must be a Plotter, Plotterly or AnimatedPlotterly, got "
                        f"{type(plotter).__name__}.")
    axes, ndim = as_mapping("mapping", mapping), int(getattr(plotter, "dimension", 2))
    if len(axes) != ndim:
        raise ValueError(f"mapping {axes} must have one index for each of the plotter's {ndim} "
                         "dimensions.")
    links = _links(Lineage(tracks))
    if not isinstance(plotter, Plotter):
        _add_trace(plotter.fig, links, axes, label, kwargs)
        return
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    style = {"color": "black", "linestyle": ":", "marker": "o", "markerfacecolor": "none",
             "markevery": slice(1, None, 3), "zorder": 3, **normalize_kwargs(kwargs, Line2D)}
    line, = plotter.ax.plot(*_broken_line(links, axes), **style)
    plotter.legend_dict[label.replace("$", r"\$")] = Line2D([], [])
    plotter.legend_dict[label.replace("$", r"\$")].update_from(line)
    plotter.ax.legend(handles=plotter.legend_dict.values(), labels=plotter.legend_dict.keys())


def plot_family_tree(tracks: Iterable[Any], *, ax: Any = None, frames: bool = False) -> Any:
    """Draw each object's life against time, joined to its parent's, and return the figure.

    A dotted line is a link with a probability below one half, or an ancestor never reported.
    A line that ends in a diamond is a merge into the object that the diamond lies on.
    Without ``ax``, the figure is a new one that needs no screen: call its ``savefig``.
    ``frames`` counts time in the frames of a reader that has them.
    """
    lineage = Lineage(tracks)
    if ax is None:
        ax = _figure(8, lineage).add_subplot()
    _draw_tree(ax, lineage, _colours(lineage), _clock(lineage.values(), frames))
    return ax.figure


def plot_overview(tracks: Iterable[Any], *, mapping: Sequence[int] = (0, 2),
                  truths: Iterable[Any] | None = None, frames: bool = False) -> Any:
    """Return a Matplotlib figure of the tracks, coloured by family, beside their family tree.

    ``mapping`` gives one state index to plot against time, or two or three to plot in space.
    ``truths`` are drawn beneath, in grey. The figure needs no screen: call its ``savefig``.
    ``frames`` counts time in the frames of a reader that has them.
    """
    axes, lineage, paths = as_mapping("mapping", mapping), Lineage(tracks), list(truths or ())
    if len(axes) > 3:
        raise ValueError(f"mapping must have one, two or three indices, got {axes}.")
    figure, colours = _figure(14, lineage), _colours(lineage)
    clock = _clock([*lineage.values(), *paths], frames)
    _draw_tracks(figure.add_subplot(1, 2, 1, projection="3d" if len(axes) == 3 else None),
                 lineage, paths, axes, colours, clock)
    _draw_tree(figure.add_subplot(1, 2, 2), lineage, colours, clock)
    return figure


def _add_trace(figure: Any, links: list[_Link], axes: tuple[int, ...], label: str,
               options: dict[str, Any]) -> None:
    import plotly.graph_objects as go

    def data(shown: list[_Link]) -> dict[str, Any]:
        columns: list[Any] = [[None if np.isnan(value) else value for value in column]
                              for column in _broken_line(shown, axes).tolist()]
        if len(axes) == 1:
            columns.insert(0, [time for link in shown for time
                               in (link.states[0].timestamp, link.states[1].timestamp, None)])
        return {**dict(zip("xyz", columns)),
                "text": [_html(f"{link.parent} to {link.child}")
                         for link in shown for _ in range(3)]}

    kind = go.Scatter3d if len(axes) == 3 else go.Scatter
    trace = kind(mode="lines+markers", name=_html(label), hoverinfo="text",
                 showlegend=True, line={"color": "black", "dash": "dot"},
                 marker={"symbol": "circle-open", "size": [0, 9, 0] * len(links), "opacity": 1,
                         "color": "black"}, **data(links))
    figure.add_trace(trace.update(options))
    for frame in figure.frames:
        now = datetime.fromisoformat(frame.name)
        past = [link for link in links if link.states[1].timestamp <= now]
        frame.data = (*frame.data, kind(**data(past)))
        frame.traces = (*(frame.traces or ()), len(figure.data) - 1)


def _draw_tracks(ax: Any, lineage: Lineage, truths: list[Any], axes: tuple[int, ...],
                 colours: dict[str, Any], clock: _Clock) -> None:
    def line(states: Sequence[Any]) -> np.ndarray:
        points = _points(states, axes)
        return points if len(axes) > 1 else np.column_stack(
            [[clock(state.timestamp) for state in states], points])

    names, width = [name for name in lineage if lineage[name].states], _width(len(lineage))
    names.sort(key=lambda name: colours[name] != _GREY)  # Families are drawn on top.
    lines, links = [line(lineage[name].states) for name in names], _links(lineage)
    _add_lines(ax, [line(path.states) for path in truths if path.states], colors="#dddddd",
               linewidths=3 * width, label="Truth")
    _add_lines(ax, lines, colors=[colours[name] for name in names], linewidths=width)
    _add_lines(ax, [line(link.states) for link in links], linewidths=width, linestyles=":",
               colors=[colours[link.child] for link in links])
    for spawned, marker, title in ((False, "o", "Birth"), (True, "^", "Child")):
        own = [place for place, name in enumerate(names)
               if (lineage.parent(name) is not None) == spawned]
        if own:
            ax.scatter(*np.array([lines[place][0] for place in own]).T, marker=marker, zorder=3,
                       s=(4 * width) ** 2, c=[colours[names[place]] for place in own],
                       linewidths=0)
            ax.plot(*[[]] * max(len(axes), 2), marker, color="#555555", label=title)
    titles = [clock.title, "x"] if len(axes) == 1 else "xyz"[:len(axes)]
    ax.set(title=f"Tracks ({len(names):,})", **{f"{axis}label": title
                                                for axis, title in zip("xyz", titles)})
    ax.autoscale_view()
    if len(axes) > 1:
        ax.set_aspect("equal", adjustable="datalim")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.08), ncols=3, frameon=False)


def _draw_tree(ax: Any, lineage: Lineage, colours: dict[str, Any], clock: _Clock) -> None:
    spans = _spans(lineage, clock)
    rows = _rows(lineage, spans)
    width, lines = _width(len(set(rows.values())) // 2), []
    for entry in lineage.table():
        name, parent, chance = entry["id"], entry["parent_id"], entry["parent_probability"]
        (start, end), row = spans[name], rows[name]
        lines.append(([(start, row), (end, row)], colours[name], bool(entry["states"])))
        if parent is not None:
            fork = min(start, spans[parent][1])
            lines.append(([(fork, rows[parent]), (fork, row), (start, row)], colours[name],
                          chance is None or float(chance) >= _DOUBTFUL))
        if len(lineage) <= _MAX_NAMED:
            ax.annotate(name if len(name) <= 32 else f"...{name[-29:]}", (start, row), (3, 3),
                        textcoords="offset points", fontsize=8, parse_math=False, usetex=False)
    _add_lines(ax, [points for points, _, _ in lines], colors=[colour for _, colour, _ in lines],
               linestyles=["-" if sure else ":" for _, _, sure in lines], linewidths=width)
    _draw_merges(ax, lineage, spans, rows, colours, width)
    if brief := [name for name, (start, end) in spans.items() if start == end]:
        ax.scatter([spans[name][0] for name in brief], [rows[name] for name in brief],
                   s=(2 * width) ** 2, c=[colours[name] for name in brief], linewidths=0)
    ax.autoscale_view()
    last = max(rows.values(), default=0)
    ax.set(title="Family tree", xlabel=clock.title, yticks=[],
           ylim=(1.01 * last + 0.7, -0.01 * last - 1))
    ax.locator_params("x", integer=True)
    ax.spines[["left", "top", "right"]].set_visible(False)


def _draw_merges(ax: Any, lineage: Lineage, spans: dict[str, tuple[float, float]],
                 rows: dict[str, float], colours: dict[str, Any], width: float) -> None:
    merges = [entry for entry in lineage.table() if entry.get("merged_into")]
    if not merges:
        return
    lines = np.array([[(spans[entry["id"]][1], rows[entry[key]]) for key in ("id", "merged_into")]
                      for entry in merges])
    shades, chances = zip(*((colours[entry["id"]], entry["merge_probability"]) for entry in merges))
    _add_lines(ax, list(lines), colors=shades, linewidths=width / 2, linestyles=[
        "-" if chance is None or float(chance) >= _DOUBTFUL else ":" for chance in chances])
    ax.scatter(*lines[:, 1].T, marker="D", s=(3 * width) ** 2, c=shades, linewidths=0, zorder=3)


def _spans(lineage: Lineage, clock: _Clock) -> dict[str, tuple[float, float]]:
    """Return each life's start and end. An unreported ancestor spans its children's starts."""
    spans: dict[str, tuple[float, float]] = {}
    for name in reversed(list(lineage)):
        track = lineage[name]
        if (start := origin_time(track)) and track.states:
            spans[name] = clock(start), clock(track.states[-1].timestamp)
        else:
            starts = [spans[child][0] for child in lineage.children(name)] or [0.0]
            spans[name] = min(starts), max(starts)
    return spans


def _rows(lineage: Lineage, spans: dict[str, tuple[float, float]]) -> dict[str, float]:
    """Return each object's height. A mother lies between her daughters, and no links cross."""
    rows: dict[str, float] = {}
    mothers, pending = [], [root for group in _merged_families(lineage) for root in group][::-1]
    while pending:
        name = pending.pop()
        children = sorted(lineage.children(name), key=lambda child: spans[child][0])
        daughters = [child for child in children if spans[child][0] > spans[name][1]]
        if len(daughters) > 1:
            mothers.append((name, daughters))
        else:
            rows[name] = len(rows)
        pending += children  # The youngest comes next, so that elder links pass before it begins.
    for name, daughters in reversed(mothers):
        rows[name] = (rows[daughters[0]] + rows[daughters[-1]]) / 2
    return rows


def _merged_families(lineage: Lineage) -> list[list[str]]:
    """Return the roots in groups that merges tie together, so that each can be drawn together."""
    groups, table = DisjointSet(lineage.roots), lineage.table()
    root_of = {entry["id"]: entry["root_id"] for entry in table}
    for name in filter(lineage.merged_into, lineage):
        groups.merge(root_of[name], root_of[lineage.merged_into(name)])
    members: dict[str, list[str]] = {}
    for root in lineage.roots:
        members.setdefault(groups[root], []).append(root)
    return list(members.values())


def _colours(lineage: Lineage) -> dict[str, Any]:
    """Give each family a colour. Among many, an object without relatives is grey."""
    roots = lineage.roots
    merged = {root for group in _merged_families(lineage) if len(group) > 1 for root in group}
    if len(roots) > len(_PALETTE):
        roots = [root for root in roots if lineage.children(root) or root in merged] or roots
    colours: dict[str, Any] = dict(zip(roots, _PALETTE))
    for place, root in enumerate(roots[len(_PALETTE):]):
        shade = colorsys.hsv_to_rgb(place * 0.618034 % 1, 0.8, (0.85, 0.6)[place % 2])
        colours[root] = "#" + bytes(int(255 * part) for part in shade).hex()
    for name in lineage:
        parent = lineage.parent(name)
        colours.setdefault(name, _GREY if parent is None else colours[parent])
    return colours


def _links(lineage: Lineage) -> list[_Link]:
    links = []
    for name, track in lineage.items():
        if (parent := lineage.parent(name)) is not None and track.states:
            first, states = track.states[0], lineage[parent].states
            began = as_instant(first.timestamp)
            before = ([state for state in states if state.timestamp < began]
                      or [state for state in states if as_instant(state.timestamp) == began])
            if before:
                links.append(_Link(parent, name, (before[-1], first)))
        if (host := lineage.merged_into(name)) is not None and track.states:
            last = track.states[-1]
            after = [state for state in lineage[host].states
                     if as_instant(state.timestamp) > as_instant(last.timestamp)]
            if after:
                links.append(_Link(name, host, (last, after[0])))
    return links


def _clock(tracks: Iterable[Any], frames: bool) -> _Clock:
    times: list[Any] = [time for track in tracks if track.states
                        for time in (origin_time(track), track.states[-1].timestamp)]
    if None in times:
        raise ValueError("A track's states need timestamps to be drawn against time.")
    if frames:
        return _Clock(datetime(1970, 1, 1), 1, "Frame")
    times = as_instants(times, "The timestamp of a state")
    start = min(times, default=datetime.min)
    span = (max(times, default=start) - start).total_seconds()
    seconds, unit = (1, "s") if span < 2e4 else (3600, "h") if span < 1e6 else (86400, "days")
    return _Clock(start, seconds, f"Time from the start ({unit})")


def _points(states: Sequence[Any], axes: tuple[int, ...]) -> np.ndarray:
    means = np.array([np.asarray(getattr(state, "mean", state.state_vector))[:, 0]
                      for state in states], dtype=float)
    if max(axes) >= means.shape[1]:
        raise ValueError(f"mapping {axes} lies outside a state of {means.shape[1]} dimensions. "
                         "Pass the indices of the position, such as (0,) for one axis.")
    return means[:, list(axes)]


def _broken_line(links: list[_Link], axes: tuple[int, ...]) -> np.ndarray:
    """Return the coordinates of all links as one line, with a gap after each."""
    points = np.full((len(links), 3, len(axes)), np.nan)
    for own, link in zip(points, links):
        own[:2] = _points(link.states, axes)
    return points.reshape(-1, len(axes)).T


def _add_lines(ax: Any, lines: list[Any], **style: Any) -> None:
    from matplotlib.collections import LineCollection
    from mpl_toolkits.mplot3d.art3d import Line3DCollection

    if lines and ax.name == "3d":
        had_data = ax.has_data()
        ax.add_collection(Line3DCollection(lines, **style), autolim=False)
        ax.auto_scale_xyz(*np.concatenate(lines).T, had_data=had_data)
    elif lines:
        ax.add_collection(LineCollection(lines, **style))


def _figure(width: float, lineage: Lineage) -> Any:
    from matplotlib.figure import Figure

    return Figure((width, 6.5 if len(lineage) < 150 else 9), layout="constrained")


def _width(count: int) -> float:
    return float(np.clip(9 / np.sqrt(max(count, 1)), 0.6, 1.8))


def _html(text: str) -> str:
    """Plotly reads tags in its text, and MathJax what lies between dollars."""
    return html.escape(text, quote=False).replace("$", "&#36;")
