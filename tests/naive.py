"""Slow, obvious twins of the fast code."""

import itertools
import math

import numpy as np
from scipy import optimize, special, stats

WORD = 2**64
GAMMA = 0x9E3779B97F4A7C15


def score(n, mu, total):
    if n < 2 or n <= mu:
        return 0.0
    return n * math.log(n / mu) + ((total - n) * math.log((total - n) / (total - mu)) if n < total else 0)


def circles(areas, expected, max_share=None, max_areas=None, max_km=None):
    """For each distinct point, its zones as lists of areas, smallest first."""
    where = [tuple(point) for point in areas.points()]
    found = []
    for centre in sorted(set(where)):
        zone, zones = [], []
        for km, point in sorted((round(math.dist(centre, point), 9), point) for point in set(where)):
            zone = zone + [area for area in range(len(where)) if where[area] == point]
            if max_share is not None and sum(expected[zone]) > max_share * sum(expected) * (1 + 1e-12):
                break
            if (max_areas is not None and len(zone) > max_areas) or (max_km is not None and km > max_km):
                break
            zones.append(sorted(zone))
        found.append(zones)
    return found


def connected_zones(areas, expected, max_areas, max_share=None, max_km=None, admitted=None):
    """For each area, every connected set that holds it and lies within its nearest."""
    where, pairs = [tuple(point) for point in areas.points()], {frozenset(pair) for pair in areas.adjacency.tolist()}
    found = []
    for centre, middle in enumerate(where):
        near = []
        for km, point in sorted((round(math.dist(middle, point), 9), point) for point in set(where)):
            more = [area for area in range(len(where)) if where[area] == point and area != centre]
            if 1 + len(near + more) > max_areas or (max_km is not None and km > max_km):
                break
            near += more
        zones = []
        for others in itertools.chain.from_iterable(itertools.combinations(near, k) for k in range(len(near) + 1)):
            reached = [centre]
            for area in reached:
                reached += [other for other in others if other not in reached and {area, other} in pairs]
            fits = max_share is None or sum(expected[reached]) <= max_share * sum(expected) * (1 + 1e-12)
            if len(reached) > len(others) and fits and (admitted is None or admitted[reached].all()):
                zones.append(sorted(reached))
        found.append(zones)
    return found


def mid_p(counts, expected):
    return stats.poisson.sf(counts, expected) + stats.poisson.pmf(counts, expected) / 2


def best_window(zones, counts, expected, total):
    """Score, areas and days of the best window on these zones. `counts` and `expected` are [scanned day, area]."""
    best = (0.0, [], 0)
    for days in range(1, len(counts) + 1):
        for zone in zones:
            llr = score(int(counts[-days:, zone].sum()), float(expected[-days:, zone].sum()), total)
            if llr > best[0] + 1e-10:
                best = (llr, zone, days)
    return best


def clusters(study, **limits):
    """Circular clusters. Among equal scores, the fewest areas come first, then the smallest radius."""
    counts, expected, points = study.counts[-study.window :], study.expected[-study.window :], study.areas.points()
    windows = []
    for centre, zones in zip(
        np.unique(points, axis=0), circles(study.areas, study.expected.sum(axis=0), **limits), strict=True
    ):
        llr, zone, days = best_window(zones, counts, expected, int(study.counts.sum()))
        if llr > 0:
            windows.append(
                ((-round(llr, 9), len(zone), max(math.dist(centre, points[k]) for k in zone)), (llr, zone, days))
            )
    reported = []
    for _, window in sorted(windows, key=lambda each: each[0]):
        if not any(set(window[1]) & set(earlier[1]) for earlier in reported):
            reported.append(window)
    return reported


def _mix(bits):
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % WORD
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % WORD
    return bits ^ bits >> 31


def uniforms(key, replicate):
    state = _mix((int(key) + replicate * GAMMA) % WORD)
    while True:
        state = (state + GAMMA) % WORD
        yield (_mix(state) >> 11) / 2**53


def _outwards(stream, trials, mode, distribution):
    outcomes = sorted(range(trials + 1), key=lambda k: (abs(k - mode), k < mode))
    return outcomes[np.argmax(distribution.pmf(outcomes).cumsum() > next(stream))]


def binomial(stream, trials, chance):
    if trials == 0 or not 0 < chance < 1:
        return trials if chance >= 1 else 0
    return _outwards(stream, trials, min(trials, int((trials + 1) * chance)), stats.binom(trials, chance))


def multinomial(stream, total, weights):
    counts = [0] * len(weights)
    if total <= 12 * len(weights):
        for _ in range(total):
            counts[np.argmax(np.cumsum(weights) > next(stream) * sum(weights))] += 1
        return counts
    for cell, weight in enumerate(weights):
        if left := total - sum(counts):
            counts[cell] = binomial(stream, left, weight / sum(weights[cell:]))
    return counts


def deal(stream, total, deck, dealt):
    """Draw `total` of the cases that are not yet dealt, and count them by cell."""
    counts, remaining = [0] * len(deck), [whole - gone for whole, gone in zip(deck, dealt, strict=True)]
    if total <= 12 * len(deck) and 4 * (sum(remaining) - total) >= sum(deck):
        cases = [(cell, k) for cell, whole in enumerate(deck) for k in range(whole)]
        while sum(counts) < total:
            cell, k = cases[int(next(stream) * len(cases))]
            counts[cell] += k < remaining[cell] - counts[cell]
        return counts
    for cell, good in enumerate(remaining):
        left, among = total - sum(counts), sum(remaining[cell:])
        certain, mode = max(0, left + good - among) == min(left, good), (left + 1) * (good + 1) // (among + 2)
        counts[cell] = min(left, good) if certain else _outwards(stream, left, mode, stats.hypergeom(among, good, left))
    return counts


def laplace(design, local, people, counts, link, parameters):
    """The Laplace approximation to the mixed model's log likelihood, and each area's most likely effect."""
    inverse_link, sd = special.expit if link == "logit" else np.exp, parameters[-1]
    total, effects = 0.0, []
    for area, (n, y) in enumerate(zip(people.T, counts.T, strict=True)):
        own = [np.resize(grid[:, area], len(design)) for grid in local]
        terms = np.column_stack([design, *own]) @ parameters[:-1]
        effect = optimize.brentq(
            lambda b, n=n, y=y, terms=terms: np.sum(y - n * inverse_link(terms + b)) - b / sd**2, -30, 30, xtol=1e-14
        )
        p = inverse_link(terms + effect)
        cells = stats.binom.logpmf(y, n, p) if link == "logit" else stats.poisson.logpmf(y, n * p)
        curvature = np.sum(n * p * (1 - p) if link == "logit" else n * p) + 1 / sd**2
        total += cells.sum() + stats.norm.logpdf(effect, 0, abs(sd)) + math.log(2 * math.pi / curvature) / 2
        effects.append(effect)
    return total, np.array(effects)
