"""Link, identity and division F1 of a table of tracks against a true one.

A table has `frame`, coordinates, `track_id` and `parent_id`. Points match within a radius. A link
joins a point to the one before it in its track, or to its parent's. A division is a point with two
successors; it is right if a true one lies within a frame, on the same cell, with both branches.
Identity F1 is IDF1 over branches, the stretches between divisions: each true branch is paired with
one found branch, and only the points that the two share are right.
"""
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist


class Scores(NamedTuple):
    link: float
    identity: float
    division: float
    false_divisions: int
    daughters: dict  # For the first row of each, whether her division is right.


def as_graph(table):
    """Return a forest whose nodes are the table's row positions."""
    graph, frames = nx.DiGraph(), table["frame"].to_numpy()
    graph.add_nodes_from((row, {"frame": frame}) for row, frame in enumerate(frames.tolist()))
    tracks = {name: rows[frames[rows].argsort()]
              for name, rows in table.groupby("track_id").indices.items()}
    for rows in tracks.values():
        parent = tracks.get(table["parent_id"].iloc[rows[0]], rows[:0])
        nx.add_path(graph, [*parent[frames[parent] < frames[rows[0]]][-1:], *rows])
    return graph


def match_points(found, truth, radius):
    axes, matches = [axis for axis in "xyz" if axis in truth], {}
    true_rows = truth.groupby("frame").indices
    for frame, rows in found.groupby("frame").indices.items():
        others = true_rows.get(frame, rows[:0])
        distance = cdist(found[axes].iloc[rows], truth[axes].iloc[others])
        for one, other in zip(*linear_sum_assignment(np.where(distance > radius, 1e6, distance))):
            if distance[one, other] <= radius:
                matches[rows[one]] = others[other]
    return matches


def around(graph, mother, first, last):
    """Return a mother's point at frame `first`, and each branch's points at frame `last`."""
    before = mother
    while graph.nodes[before]["frame"] > first and graph.in_degree(before):
        (before,) = graph.predecessors(before)
    branches = []
    for daughter in graph.successors(mother):
        points = [daughter]
        while early := [point for point in points if graph.nodes[point]["frame"] < last]:
            points = [*set(points) - set(early),
                      *(after for point in early for after in graph[point])]
        branches.append(set(points))
    return before, branches


def branch_numbers(graph):
    """Return the number of each point's branch."""
    undivided = nx.restricted_view(graph, [], [link for link in graph.edges
                                               if graph.out_degree(link[0]) > 1])
    return {point: number for number, branch in enumerate(nx.weakly_connected_components(undivided))
            for point in branch}


def identity_f1(ours, true, matches):
    our_branch, true_branch = branch_numbers(ours), branch_numbers(true)
    shared = np.zeros([len({*branch.values()}) for branch in (our_branch, true_branch)], int)
    for point, true_point in matches.items():
        shared[our_branch[point], true_branch[true_point]] += 1
    return 2 * shared[linear_sum_assignment(shared, maximize=True)].sum() / (len(ours) + len(true))


def judge(found, truth, radius):
    ours, true, matches = as_graph(found), as_graph(truth), match_points(found, truth, radius)
    links = sum(true.has_edge(matches.get(one), matches.get(other)) for one, other in ours.edges)
    mothers, true_mothers = ([point for point, degree in graph.out_degree if degree > 1]
                             for graph in (ours, true))
    same = np.zeros((len(mothers), len(true_mothers)), bool)
    for row, column in np.ndindex(same.shape):
        frames = ours.nodes[mothers[row]]["frame"], true.nodes[true_mothers[column]]["frame"]
        if abs(frames[0] - frames[1]) <= 1:
            span = min(frames), max(frames) + 1
            (before, branches), (true_before, true_branches) = (
                around(ours, mothers[row], *span), around(true, true_mothers[column], *span))
            shared = np.array([[bool({*map(matches.get, branch)} & other)
                                for other in true_branches] for branch in branches])
            same[row, column] = (matches.get(before) == true_before
                                 and shared[linear_sum_assignment(shared, maximize=True)].sum() > 1)
    divisions = same[linear_sum_assignment(same, maximize=True)].sum()
    return Scores(2 * links / (len(ours.edges) + len(true.edges)), identity_f1(ours, true, matches),
                  2 * divisions / max(sum(same.shape), 1), len(mothers) - divisions,
                  {daughter: right for mother, right in zip(mothers, same.any(axis=1))
                   for daughter in ours[mother]})
