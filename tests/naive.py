"""Slow, obvious twins of the fast code."""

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


def best_window(zones, counts, expected, total):
    """Score, areas and days of the best window on these zones. `counts` and `expected` are [scanned day, area]."""
    best = (0.0, [], 0)
    for days in range(1, len(counts) + 1):
        for zone in zones:
            llr = score(int(counts[-days:, zone].sum()), float(expected[-days:, zone].sum()), total)
            if llr > best[0] * (1 + 1e-12):
                best = (llr, zone, days)
    return best


def clusters(study, **limits):
    counts, expected = study.counts[-study.window :], study.expected[-study.window :]
    centres = circles(study.areas, study.expected.sum(axis=0), **limits)
    reported = []
    for window in sorted(
        (best_window(zones, counts, expected, int(study.counts.sum())) for zones in centres), reverse=True
    ):
        if window[0] > 0 and not any(set(window[1]) & set(earlier[1]) for earlier in reported):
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


def binomial(stream, trials, chance):
    if trials == 0 or not 0 < chance < 1:
        return trials if chance >= 1 else 0
    mode = min(trials, int((trials + 1) * chance))
    outcomes = sorted(range(trials + 1), key=lambda k: (abs(k - mode), k < mode))
    return outcomes[np.argmax(stats.binom.pmf(outcomes, trials, chance).cumsum() > next(stream))]


def multinomial(stream, total, weights):
    counts = [0] * len(weights)
    if total <= 4 * len(weights):
        for _ in range(total):
            counts[np.argmax(np.cumsum(weights) > next(stream) * sum(weights))] += 1
        return counts
    for cell, weight in enumerate(weights):
        if left := total - sum(counts):
            counts[cell] = binomial(stream, left, weight / sum(weights[cell:]))
    return counts


def laplace(design, people, counts, link, parameters):
    """The Laplace approximation to the mixed model's log likelihood, and each area's most likely effect."""
    day_terms, sd = design @ parameters[:-1], parameters[-1]
    inverse_link = special.expit if link == "logit" else np.exp
    total, effects = 0.0, []
    for n, y in zip(people.T, counts.T, strict=True):
        effect = optimize.brentq(
            lambda b, n=n, y=y: np.sum(y - n * inverse_link(day_terms + b)) - b / sd**2, -30, 30, xtol=1e-14
        )
        p = inverse_link(day_terms + effect)
        cells = stats.binom.logpmf(y, n, p) if link == "logit" else stats.poisson.logpmf(y, n * p)
        curvature = np.sum(n * p * (1 - p) if link == "logit" else n * p) + 1 / sd**2
        total += cells.sum() + stats.norm.logpdf(effect, 0, abs(sd)) + math.log(2 * math.pi / curvature) / 2
        effects.append(effect)
    return total, np.array(effects)
