"""Films of boxes around people, as two kinds of detector give them.

Each is a table with a row for each box. `who` is the person, or 0 for a false alarm.
"""
import numpy as np
import pandas as pd

FOCAL, WIDTH = 1100, 1600


def seen_by_camera(ground, stature, elevation):
    """Return the centres and heights of people's boxes, and how much of each is in plain view."""
    depth = np.maximum(ground[..., 1], 0.1)
    height = FOCAL * stature / depth
    x = WIDTH / 2 + FOCAL * ground[..., 0] / depth
    y = 200 + FOCAL * elevation / depth - height / 2
    inside = (np.abs(x - WIDTH / 2) < WIDTH / 2) & (depth > 4) & (depth < 35)
    cover = 1.0
    for centre, size in ((x, 0.38 * height), (y, height)):
        low, high = centre - size / 2, centre + size / 2
        shared = (np.minimum(high[:, :, None], high[:, None])
                  - np.maximum(low[:, :, None], low[:, None]))
        cover = cover * np.maximum(shared, 0) / size[:, :, None]
    in_front = (depth[:, None] < depth[:, :, None]) & inside[:, None]
    return np.stack([x, y], axis=-1), height, inside * (1 - (cover * in_front).max(axis=2))


def walkers(random, frames, low, high, count, heading):
    """Return paths on the ground that each pass a random place at a random time."""
    turns = heading + np.cumsum(random.normal(0, 0.01, (frames, count)), axis=0)
    steps = random.uniform(0.02, 0.06, (count, 1)) * np.stack([np.cos(turns), np.sin(turns)], -1)
    paths = np.cumsum(steps, axis=0)
    return (paths - paths[random.integers(frames, size=count), np.arange(count)]
            + random.uniform(low, high, (count, 2)))


def table(frame, who, centre, size, score):
    return pd.DataFrame({"frame": frame, "who": who, "left": centre[:, 0] - size[:, 0] / 2,
                         "top": centre[:, 1] - size[:, 1] / 2, "width": size[:, 0],
                         "height": size[:, 1], "score": score}).round(3)


def concourse(random, frames=400, count=30):
    """A fixed camera and a sliding window: boxes of one shape at a few scales, and margins for
    scores. Weak false alarms are many, and come in bursts at the same places."""
    ground = walkers(random, frames, [-9, 8], [9, 28], count, random.uniform(0, 2 * np.pi, count))
    centre, height, visible = seen_by_camera(ground, random.normal(1.7, 0.1, count), 4.5)
    score = random.normal(2.6 * visible - 1.5 + random.normal(0, 0.4, count), 0.45)
    frame, who = np.nonzero((score > -0.5) & (visible > 0.3))
    parts = [(frame, who + 1, centre[frame, who], height[frame, who], score[frame, who])]
    for first in random.integers(frames, size=frames):
        burst = np.arange(first, min(first + random.geometric(0.3), frames))
        parts.append((burst, 0 * burst, random.uniform([0, 250], [WIDTH, 750]) + 0 * burst[:, None],
                      random.lognormal(4.7, 0.4) + 0 * burst,
                      random.exponential(0.2, len(burst)) - 0.5))
    frame, who, centre, height, score = map(np.concatenate, zip(*parts))
    height = 2 ** (np.rint(10 * np.log2(height * random.lognormal(0, 0.04, len(who)))) / 10)
    centre = centre + random.normal(0, 0.025, centre.shape) * height[:, None]
    return table(frame, who, centre, height[:, None] * [1 / 3, 1], score)


def pavement(random, frames=400, count=50):
    """A camera that walks and sways, and a network: errors last for some frames, a box shrinks as
    its person is covered, and most scores are exactly 1."""
    heading = np.pi / 2 * random.choice([-1, 1], count) + random.normal(0, 0.3, count)
    ground = walkers(random, frames, [-7, 5], [7, 35 + 0.04 * frames], count, heading)
    ground[..., 1] -= 0.04 * np.arange(frames)[:, None]
    centre, height, visible = seen_by_camera(ground, random.normal(1.7, 0.1, count), 1.6)
    centre += (np.sin(np.arange(frames)[:, None] / [9, 4]) * [12, 4])[:, None]
    errors = random.normal(size=(frames, count, 5))
    for frame in range(1, frames):
        errors[frame] = 0.7 * errors[frame - 1] + 0.71 * errors[frame]
    logit = 14 * visible - 7 + 1.5 * errors[..., 4] - 150 / height
    frame, who = np.nonzero((logit > -2) & (visible > 0))
    errors, height, visible = errors[frame, who], height[frame, who, None], visible[frame, who]
    size = height * np.column_stack([0.38 * (0.6 + 0.4 * visible), np.ones(len(who))])
    real = table(frame, who + 1, centre[frame, who] + 0.015 * height * errors[:, :2],
                 size * np.exp([0.06, 0.02] * errors[:, 2:4]),
                 (1 / (1 + np.exp(-logit[frame, who]))).round(2))
    false = real.sample(frac=0.04, random_state=random).assign(who=0)
    false[["left", "top"]] += random.normal(0, 0.15, (len(false), 2)) * false[["height"]].values
    false[["width", "height"]] *= random.lognormal(0, 0.25, (len(false), 2))
    return pd.concat([real, false.assign(score=random.uniform(0.1, 0.6, len(false)))],
                     ignore_index=True).round(3)
