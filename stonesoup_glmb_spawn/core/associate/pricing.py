"""Charge each option for its detections, by how much the other groups want them."""
import numpy as np

from ..density.groups import Groups, items_of
from ..numerics.jit import inner, kernel, plain, record
from ..numerics.sorting import widest_gap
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
    priced, detections = np.empty(len(costs.options) + 1, PRICED), len(messages.total) + 1
    _price(plain(costs), plain(prior), plain(messages), np.zeros(len(costs.variable_start), bool),
           np.zeros(detections), np.zeros(detections), priced)
    return priced[:-1]


@kernel
def _price(costs: Costs, prior: Groups, messages: Messages, done: np.ndarray, own: np.ndarray,
           log_price: np.ndarray, priced: np.ndarray) -> None:
    (variable_start, option_start, options, _), (start, sent, total) = costs, messages
    prior = Groups(*prior)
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
                for number in range(option_start[variable], option_start[variable + 1]):
                    option, offer = options[number], priced[number]
                    offer.score = (option.log_weight - log_price[option.first]
                                   - log_price[option.second])
                    offer.option, offer.first, offer.second = number, option.first, option.second
                    offer.children, offer.role = option.children, option.role
                _best_first(priced, option_start[variable], option_start[variable + 1])
            done[track] = True
        for message in range(start[group], start[group + 1]):
            own[sent[message].detection] = 0.0


@inner
def _best_first(priced: np.ndarray, first: int, end: int) -> None:
    """Shell-sort some options. The last of all is spare, and holds the one being placed."""
    gap = widest_gap(end - first)
    while gap > 0:
        for position in range(first + gap, end):
            score, hole = priced[position].score, position
            if priced[hole - gap].score < score:
                priced[-1] = priced[position]
                while hole - gap >= first and priced[hole - gap].score < score:
                    priced[hole], hole = priced[hole - gap], hole - gap
                priced[hole] = priced[-1]
        gap //= 3
