import io
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from handmade import at, labelled, path, track
from matplotlib.figure import Figure
from stonesoup.plotter import AnimatedPlotterly, Plotter, Plotterly, PolarPlotterly

from stonesoup_glmb_spawn import plot_family_tree, plot_lineage, plot_overview

FAMILY = [track("p", 1, [(n, 0, 2 * n, 3 * n) for n in range(1, 6)]),
          track("c", 3, [(10, 0, 20, 30), (11, 0, 21, 31)], "p"),
          track("s", 2, [(-5, 0, -5, -5), (-6, 0, -6, -6)])]
MARKUP = r"<b>$\notacommand$</b>"


def render(figure):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(text := io.StringIO(), format="svg")
    return text.getvalue()


def segments(figure):
    return [each.tolist() for each in figure.axes[-1].collections[0].get_segments()]


def test_a_link_runs_from_the_parents_previous_state_to_the_childs_first():
    plotter = Plotter(fig=Figure())
    plot_lineage(plotter, FAMILY, (0, 2), c="red")
    plotter.plot_tracks(FAMILY, (0, 2))
    np.testing.assert_array_equal(plotter.ax.lines[0].get_xydata(),
                                  [[2, 4], [10, 20], [np.nan, np.nan]])
    assert plotter.ax.lines[0].get_color() == "red"
    assert "Parent to child" in render(plotter.fig)


def test_links_in_three_dimensions():
    plotter = Plotter(3, fig=Figure())
    plot_lineage(plotter, FAMILY, (0, 2, 3))
    assert plotter.ax.lines[0].get_data_3d()[2][:2].tolist() == [6, 30]
    assert "Parent to child" in render(plotter.fig)


@pytest.mark.parametrize(("mapping", "expected"), [
    ((0,), {"x": (at(2), at(3), None), "y": (2, 10, None)}),
    ((0, 2), {"x": (2, 10, None), "y": (4, 20, None)}),
    ((0, 2, 3), {"y": (4, 20, None), "z": (6, 30, None)})])
def test_links_on_plotly(mapping, expected):
    plotter = Plotterly(len(mapping))
    plot_lineage(plotter, FAMILY, mapping, line={"color": "red"})
    (trace,) = plotter.fig.data
    assert {axis: trace[axis] for axis in expected} == expected
    assert (trace.line.color, trace.line.dash) == ("red", "dot")


def test_an_animation_shows_a_link_from_the_childs_first_scan():
    plotter = AnimatedPlotterly([at(scan) for scan in range(1, 5)])
    plot_lineage(plotter, FAMILY, (0, 2))
    assert [len(frame.data[-1].x) for frame in plotter.fig.frames] == [0, 0, 3, 3]


def test_names_stay_text():
    tracks = [track(MARKUP, 1, [(0, 0)] * 2), track("c", 2, [(1, 1)], MARKUP)]
    plotly, plain = Plotterly(), Plotter(fig=Figure())
    for plotter in (plotly, plain):
        plot_lineage(plotter, tracks, (0, 1), label=MARKUP)
    escaped = r"&lt;b&gt;$\notacommand$&lt;/b&gt;"
    assert plotly.fig.data[0].text[0] == escaped.replace("$", "&#36;") + " to c"
    assert "<b>" not in plotly.fig.data[0].name and "$" not in plotly.fig.data[0].name
    assert escaped in render(plain.fig)
    assert escaped in render(plot_family_tree(tracks))


def test_a_wrong_plotter_or_mapping_is_refused():
    with pytest.raises(TypeError, match="got PolarPlotterly"):
        plot_lineage(PolarPlotterly(), FAMILY, (0, 2))
    with pytest.raises(ValueError, match="plotter's 2 dimensions"):
        plot_lineage(Plotterly(), FAMILY, (0, 2, 3))
    with pytest.raises(ValueError, match=r"outside a state of 4 dimensions"):
        plot_overview(FAMILY, mapping=(0, 4))
    with pytest.raises(ValueError, match="one, two or three"):
        plot_overview(FAMILY, mapping=(0, 1, 2, 3))


def test_a_child_branches_off_its_parents_life():
    ax = Figure().add_subplot()
    assert segments(plot_family_tree(FAMILY, ax=ax)) == [
        [[0, 0], [4, 0]], [[2, 1], [3, 1]], [[2, 0], [2, 1], [2, 1]], [[1, 2], [2, 2]]]
    assert [text.get_text() for text in ax.texts] == ["p", "c", "s"]


def test_a_mother_lies_between_her_daughters():
    lines = segments(plot_family_tree([labelled("b1.1", [0, 0]), labelled("b1.1/s3.1", [0, 0]),
                                       labelled("b1.1/s3.2", [0, 0])]))
    assert lines[0] == [[0, 0.5], [1, 0.5]]
    assert sorted(line[-1] for line in lines if line[0] == [1, 0.5]) == [[2, 0], [2, 1]]


def test_doubtful_links_and_unreported_ancestors_are_dotted():
    figure = plot_family_tree([labelled("b1.1/s3.1", [0, 0], parent_probability=0.4),
                               labelled("b1.1/s5.1", [0, 0], parent_probability=0.9)])
    dotted = [dashes is not None for _, dashes in figure.axes[0].collections[0].get_linestyles()]
    assert dotted == [True, False, True, False, False]


def test_relatives_share_a_colour_in_both_panels():
    space, tree = plot_overview(FAMILY).axes
    parent, child, stranger = map(tuple, space.collections[0].get_colors())
    assert parent == child != stranger
    assert [*map(tuple, tree.collections[0].get_colors())] == [parent] * 3 + [stranger]


@pytest.mark.parametrize("mapping", [(0,), (0, 2), (0, 2, 3)])
def test_an_overview_shows_all_tracks_and_truths(mapping):
    figure = plot_overview(FAMILY, mapping=mapping, truths=[path("t", 1, [(90, 0, 90, 90)] * 2)])
    assert "Truth" in render(figure)
    low, high = figure.axes[0].get_ylim()
    assert low <= -6 and high >= 90


@pytest.mark.parametrize("mapping", [(0,), (0, 2), (0, 2, 3)])
def test_no_tracks_give_an_empty_picture(mapping):
    assert "Tracks (0)" in render(plot_overview([], mapping=mapping))


def test_many_generations_are_drawn_without_names():
    figure = plot_family_tree(track(f"t{n}", n, [0, 0], f"t{n - 1}" if n else None)
                              for n in range(1200))
    assert len(segments(figure)) == 2 * 1200 - 1 and not figure.axes[0].texts


def test_matplotlib_is_imported_late_and_pyplot_never():
    subprocess.run([sys.executable, "-c", """if True:
        import sys
        from stonesoup_glmb_spawn import plot_overview
        assert "matplotlib" not in sys.modules
        plot_overview([])
        assert not {"matplotlib.pyplot", "plotly"} & set(sys.modules)"""], check=True)
