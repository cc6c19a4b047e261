"""Keyboard, SKBD and BOIN for one trial at a time, in plain Python and SciPy.

It shares no code with the product, and takes none of its short cuts.
"""

import itertools
import math
from collections import Counter

import numpy as np
from scipy import optimize, stats


def shared(plan, n, y, level, lower, upper):
    x = [math.log(dose) if plan.log_doses else dose for dose in plan.doses]
    gap = min((b - a for a, b in itertools.pairwise(x)), default=1)
    weights = [
        (n[at] > 0) * (lower if at < level else upper) ** (((x[at] - x[level]) / gap) ** 2)
        for at in range(len(x))
    ]
    return np.dot(weights, n) / sum(weights), np.dot(weights, y) / sum(weights)


def posterior(design, plan, n, y, level):
    n, y = shared(plan, n, y, level, 0.2, 0.8) if "skbd" in design else (n[level], y[level])
    return 1 + y, 1 + n - y


def too_toxic(design, plan, n, y, level):
    return stats.beta.sf(plan.target, *posterior(design, plan, n, y, level)) > 0.95


def move(design, plan, n, y, level):
    target = plan.target
    if design == "boin":
        low, high = 0.6 * target, 1.4 * target
        escalate = math.log((1 - low) / (1 - target))
        escalate /= math.log(target * (1 - low) / (low * (1 - target)))
        retreat = math.log((1 - target) / (1 - high))
        retreat /= math.log(high * (1 - target) / (target * (1 - high)))
        return int(y[level] / n[level] <= escalate) - int(y[level] / n[level] > retreat)
    edges = np.unique(np.clip(np.round(target - 0.05 + 0.1 * np.arange(-10, 11), 9), 0, 1))
    density = np.diff(stats.beta.cdf(edges, *posterior(design, plan, n, y, level))) / np.diff(edges)
    best = np.flatnonzero(density >= density.max() * (1 - 1e-10))[-1]
    return int(edges[best + 1] < target) - int(edges[best] > target)


def select(design, plan, n, y, allowed):
    levels = [level for level in range(allowed) if n[level]]
    if not levels:
        return None
    if "skbd" in design:
        pairs = [shared(plan, n, y, level, 0.2, 0.2) for level in levels]
        means, weights = [(0.01 + dlts) / (0.02 + size) for size, dlts in pairs], None
    else:
        betas = [(0.05 + y[level], 0.05 + n[level] - y[level]) for level in levels]
        means = [a / (a + b) for a, b in betas]
        weights = [(a + b) ** 2 * (a + b + 1) / (a * b) for a, b in betas]
    fit = optimize.isotonic_regression(means, weights=weights).x
    distance = abs(fit - plan.target)
    near = [at for at in range(len(fit)) if distance[at] <= distance.min() + 1e-9]
    under = [at for at in near if fit[at] < plan.target - 1e-9]
    return levels[under[-1] if under else near[0]]


def brute_force(design, plan, truth):
    """The probability of each (n, y, selected level), from every path with none merged."""
    ends = Counter()

    def go(sizes, n, y, level, allowed, chance):
        if not sizes or not allowed:
            ends[n, y, select(design, plan, n, y, allowed)] += chance
            return
        for dlts in range(sizes[0] + 1):
            more_n = tuple(count + sizes[0] * (at == level) for at, count in enumerate(n))
            more_y = tuple(count + dlts * (at == level) for at, count in enumerate(y))
            left, after = allowed, level + move(design, plan, more_n, more_y, level)
            if more_n[level] >= 3 and too_toxic(design, plan, more_n, more_y, level):
                left, after = level, level - 1
            elif not 0 <= after < allowed:
                after = level
            weight = math.comb(sizes[0], dlts) * truth[level] ** dlts
            weight *= (1 - truth[level]) ** (sizes[0] - dlts)
            go(sizes[1:], more_n, more_y, after, left, chance * weight)

    go(plan.schedule, (0,) * len(truth), (0,) * len(truth), plan.start - 1, len(truth), 1.0)
    return ends


def late_trial(design, plan, truth, window, tolerances, onset, arrivals):
    """One trial with late outcomes: each patient's level, the MTD, the duration and those refused.

    `onset(tolerance, rate)` gives a DLT's delay, and `arrivals` yields the arrival times.
    """
    patients, level, allowed, refused = [], plan.start - 1, len(truth), 0

    def seen(now):
        n, y, known = np.zeros((3, len(truth)))
        for at, start, end, dlt in patients:
            over = end <= now + 1e-9
            n[at] += 1 if over else (now - start) / window
            y[at] += dlt and over
            known[at] += over
        return n, y, known

    def check(n, y, known, levels):
        toxic = (at for at in levels if known[at] >= 3 and too_toxic(design, plan, n, y, at))
        return min(next(toxic, allowed), allowed)

    tite = design.startswith("tite")
    for size in plan.schedule:
        now = next(arrivals)
        while patients:
            n, y, known = seen(now)
            if tite or known.sum() == len(patients):
                allowed = check(n, y, known, range(len(truth)) if tite else [level])
                if not allowed:
                    return [patient[0] for patient in patients], None, now, refused
                wanted = level + move(design, plan, n, y, level)
                wanted = min(wanted if 0 <= wanted < allowed else level, allowed - 1)
                if not tite or wanted <= level or known[level] >= 2:
                    level = wanted
                    break
                if sum(patient[0] == level for patient in patients) < 2:
                    break
            now, refused = next(arrivals), refused + 1
        for place in range(size):
            now, tolerance = next(arrivals) if place else now, tolerances[len(patients)]
            dlt = tolerance < truth[level]
            patients.append(
                (level, now, now + (onset(tolerance, truth[level]) if dlt else window), dlt)
            )
    n, y, known = seen(math.inf)
    allowed = check(n, y, known, range(len(truth)) if tite else [level])
    mtd, end = select(design, plan, n, y, allowed), max(patient[2] for patient in patients)
    return [patient[0] for patient in patients], mtd, end, refused
