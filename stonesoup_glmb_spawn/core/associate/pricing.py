"""Charge each option for its detections, by how much the other groups want them."""
from typing import NamedTuple

import numpy as np

from ..density.groups import Groups, items_of
from ..numerics.jit import Heap, floats, full, inner, integers
from ..numerics.sorting import sort_descending
from .belief_propagation import Messages
from .costs import Costs


class Priced(NamedTuple):
    """The options' log weights after paying the other groups for their detections."""

    score: np.ndarray  # (options,)
    order: np.ndarray  # (options,) each variable's, best first


@inner
def price_options(heap: Heap, costs: Costs, prior: Groups, messages: Messages) -> Priced:
    """Price and order every option."""
    score, order = floats(heap, len(costs.role)), integers(heap, len(costs.role))
    done, detections = full(heap, len(costs.variable_start), False), len(messages.total) + 1
    own, log_price = full(heap, detections, 0.0), full(heap, detections, 0.0)
    for group in range(len(prior.start) - 1):
        sent = range(messages.start[group], messages.start[group + 1])
        for message in sent:
            own[messages.detection[message]] += messages.strength[message]
        for message in sent:
            seen = messages.detection[message]
            if own[seen] >= 0:
                log_price[seen] = np.log1p(max(messages.total[seen] - own[seen], 0.0))
                own[seen] = -1.0
        begin, end = items_of(prior, group)
        for track in prior.items[begin:end]:
            for variable in range(costs.variable_start[track],
                                  0 if done[track] else costs.variable_start[track + 1]):
                options = range(costs.option_start[variable], costs.option_start[variable + 1])
                for option in options:
                    order[option] = option
                    score[option] = (costs.log_weight[option] - log_price[costs.first[option]]
                                     - log_price[costs.second[option]])
                sort_descending(order[options.start:options.stop], score)
            done[track] = True
        for message in sent:
            own[messages.detection[message]] = 0.0
    return Priced(score, order)
