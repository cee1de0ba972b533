"""Charge each option for its detections, by how much the other groups want them."""
import numpy as np

from ..density.groups import Groups, items_of
from ..numerics.jit import INT, kernel, plain, record
from ..numerics.sorting import rank
from .belief_propagation import Messages
from .costs import Costs

PRICED = record(  # An option of the costs.
    score=float,  # its log weight after paying the other groups for its detections
    option=int,  # its index there
    first=np.int32,
    second=np.int32,
    children=np.int32,
    role=np.int32)


def price_options(costs: Costs, prior: Groups, messages: Messages) -> np.ndarray:
    """Return the options with their prices. Each variable's keep their span, but the best lead."""
    count, detections = len(costs.options), len(messages.total) + 1
    priced = np.empty(count, PRICED)
    _price(plain(costs), plain(prior), plain(messages), np.zeros(len(costs.variable_start), bool),
           np.zeros((2, detections)), np.empty(count), np.empty(count, INT), priced)
    return priced


@kernel
def _price(costs: Costs, prior: Groups, messages: Messages, done: np.ndarray, bids: np.ndarray,
           score: np.ndarray, order: np.ndarray, priced: np.ndarray) -> None:
    (variable_start, option_start, options, _), (start, sent, total) = costs, messages
    prior, own, log_price = Groups(*prior), bids[0], bids[1]
    for group in range(len(prior.start) - 1):
        for message in range(start[group], start[group + 1]):
            own[sent[message].detection] += sent[message].strength
        for message in range(start[group], start[group + 1]):
            seen = sent[message].detection
            if own[seen] >= 0:
                log_price[seen], own[seen] = np.log(1 + max(total[seen] - own[seen], 0.0)), -1.0
        begin, end = items_of(prior, group)
        for item in range(begin, end):
            track = prior.items[item]
            for variable in range(variable_start[track],
                                  0 if done[track] else variable_start[track + 1]):
                first = option_start[variable]
                count = option_start[variable + 1] - first
                for place in range(count):
                    option = options[first + place]
                    score[place] = (option.log_weight - log_price[option.first]
                                    - log_price[option.second])
                rank(order, score, count)
                for place in range(count):
                    option, offer = options[first + order[place]], priced[first + place]
                    offer.score, offer.option = score[order[place]], first + order[place]
                    offer.first, offer.second = option.first, option.second
                    offer.children, offer.role = option.children, option.role
            done[track] = True
        for message in range(start[group], start[group + 1]):
            own[sent[message].detection] = 0.0
