"""Track the paper's scenario, print the family trees found, and save a picture."""
import argparse
from pathlib import Path

from ..pipeline.messages import progress_bar
from ..pipeline.settings import PICTURES
from .console import on_terminal
from .options import ending_in, whole_number

_POSITION = (0, 2)
_CUTOFF, _ORDER = 100, 1


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=ending_in(*PICTURES), metavar="PICTURE",
                        default=Path("glmb-spawn-demo.png"),
                        help="the picture to save (default: %(default)s)")
    parser.add_argument("--seed", type=whole_number(0), default=0, metavar="N",
                        help="chooses the noise, misses and false alarms (default: %(default)s)")


def run(options: argparse.Namespace) -> None:
    from statistics import fmean

    from stonesoup.measures import Euclidean
    from stonesoup.metricgenerator.ospametric import OSPAMetric

    from .. import Lineage, PaperScenario, plot_overview
    from ..io.exports.picture import save_figure
    from ..pipeline.filtering import track_online
    from ..pipeline.outputs import check_outputs

    check_outputs([("plot", options.output)], [])
    scenario = PaperScenario()
    truths, scans = scenario.simulate(options.seed)
    tracker = scenario.tracker()
    with progress_bar(scans, len(scans), "scan", on_terminal()) as shown:
        online = track_online(tracker, shown)
    tracks = tracker.trajectories()
    metric = OSPAMetric(c=_CUTOFF, p=_ORDER, measure=Euclidean(_POSITION))
    print(f"Tracked {len(truths)} objects through {len(scans)} scans and "
          f"{sum(len(found) for _, found in scans):,} detections.\n\n"
          f"Family trees found:\n{Lineage(tracks)}\n\n"
          f"Mean OSPA (cut-off {_CUTOFF} m, order {_ORDER}):")
    for name, found in (("scan by scan", online), ("with hindsight", tracks)):
        each = metric.compute_over_time(*metric.extract_states(found, True),
                                        *metric.extract_states(truths, True))
        print(f"  {fmean(float(at.value) for at in each.value):5.1f} m {name}")
    save_figure(plot_overview(tracks, mapping=_POSITION, truths=truths), options.output)
    print(f"\nWrote {options.output}")
