"""Branch and bound over connected zones.

A score's bound is convex in a zone's cases and expected cases, and rises with the cases. So among all supersets of a
zone, connected or not, the best adds some leading part of the other areas in order of cases over expected. That bounds
every connected superset. Zones are bit sets over a centre's neighbourhood, numbered in that order.
"""

from typing import TypeAlias

import numpy as np

from syndroscan.lib.core import Bools, Floats, Ints, inlined_kernel, kernel
from syndroscan.lib.engine.interfaces import Scoring
from syndroscan.lib.engine.lanes import trailing_zeros

# The starts, members, links, holder starts, holders, sizes and cap of `FlexibleZones`.
Neighbourhoods: TypeAlias = tuple[Ints, Ints, Ints, Ints, Ints, Floats, float]

_MARGIN = 1e-11  # a zone must beat the best by this, so that ties are not searched again and again


@kernel
def link_bits(starts: Ints, members: Ints, neighbour_starts: Ints, neighbours: Ints) -> Ints:
    """Return, for each member of each neighbourhood, the bits of the other members that it touches."""
    links, bit = np.zeros(len(members), np.int64), np.zeros(len(starts) - 1, np.int64)
    for centre in range(len(starts) - 1):
        own = members[starts[centre] : starts[centre + 1]]
        for k in range(len(own)):
            bit[own[k]] = 1 << k
        for k in range(len(own)):
            for other in neighbours[neighbour_starts[own[k]] : neighbour_starts[own[k] + 1]]:
                links[starts[centre] + k] |= bit[other]
        for area in own:
            bit[area] = 0
    return links


@inlined_kernel
def _may_beat(observed: float, mean: float, scoring: Scoring, best: float) -> bool:
    return scoring.may_beat(observed, mean, best) and scoring.bound(observed, mean) > best + _MARGIN


@kernel
def _search(
    centre: int, allowed: int, touching: Ints, values: Floats, scoring: Scoring, cap: float, best: float, stack: Ints
) -> tuple[float, int]:
    """Find the best connected zone that holds `centre` and beats `best`; its bits are 0 if there is none.

    `values` is [member] cases, expected, and size under the share limit `cap`. Each step takes the likeliest
    neighbour of the zone and tries first with it and then without.
    """
    found, with_cases = 0, 0
    for member in range(len(touching)):
        with_cases |= (values[member, 0] > 0) << member
    stack[0, 0], stack[0, 1], depth = 1 << centre, allowed, 1
    while depth:
        depth -= 1
        zone, allowed = stack[depth, 0], stack[depth, 1]
        observed = mean = size = 0.0
        frontier, rest = 0, zone
        while rest:
            member = trailing_zeros(rest)
            rest &= rest - 1
            observed += values[member, 0]
            mean += values[member, 1]
            size += values[member, 2]
            frontier |= touching[member]
        reached = fresh = frontier & allowed & ~zone
        while fresh:
            more = touching[trailing_zeros(fresh)] & allowed & ~zone & ~reached
            reached |= more
            fresh = fresh & (fresh - 1) | more
        while size <= cap:
            llr = scoring.score(observed, mean) if scoring.may_beat(observed, mean, best) else 0.0
            if llr > best + _MARGIN:
                best, found = llr, zone
            frontier &= reached
            if not frontier:
                break
            # If no neighbour has a case, any larger zone adds at least the least expected count among them.
            least, rest = (0.0, 0) if frontier & with_cases else (np.inf, frontier)
            member = trailing_zeros(frontier)
            while rest:
                if values[trailing_zeros(rest), 1] < least:
                    member = trailing_zeros(rest)
                    least = values[member, 1]
                rest &= rest - 1
            more_cases, more_mean, rest, hopeful = observed, mean + least, reached & with_cases, False
            while rest and not hopeful:
                more_cases += values[trailing_zeros(rest), 0]
                more_mean += values[trailing_zeros(rest), 1]
                rest &= rest - 1
                hopeful = _may_beat(more_cases, more_mean, scoring, best)
            if not hopeful:
                break
            reached &= ~(1 << member)
            stack[depth, 0], stack[depth, 1] = zone, reached
            depth += 1
            zone |= 1 << member
            observed += values[member, 0]
            mean += values[member, 1]
            size += values[member, 2]
            frontier |= touching[member]
    return best, found


@kernel
def _best_zone(
    members: Ints,
    links: Ints,
    counts: Floats,
    expected: Floats,
    admitted: Bools,
    sizes: Floats,
    cap: float,
    scoring: Scoring,
    best: float,
) -> tuple[float, int]:
    """Find one centre's best score above `best`, and its zone as bits over `members`; 0 if none beats it.

    `members` are areas, the centre first; `links` are the bits of the members that each touches.
    """
    if not admitted[members[0]]:
        return best, 0
    total = len(members)
    order, ratios, place = np.empty(total, np.int64), np.empty(total), np.empty(total, np.int64)
    for k in range(total):  # insertion sort, by falling ratio
        ratio, at = counts[members[k]] / expected[members[k]] if counts[members[k]] else 0.0, k
        while at and ratios[at - 1] < ratio:
            order[at], ratios[at] = order[at - 1], ratios[at - 1]
            at -= 1
        order[at], ratios[at] = k, ratio
    values, touching, allowed = np.empty((total, 3)), np.zeros(total, np.int64), 0
    for at in range(total):
        place[order[at]] = at
    for at in range(total):
        area, rest = members[order[at]], links[order[at]]
        values[at, 0], values[at, 1], values[at, 2] = counts[area], expected[area], sizes[area]
        allowed |= admitted[area] << at
        while rest:
            touching[at] |= 1 << place[trailing_zeros(rest)]
            rest &= rest - 1
    best, found = _search(place[0], allowed, touching, values, scoring, cap, best, np.empty((total + 1, 2), np.int64))
    zone = 0
    for at in range(total):
        zone |= (found >> at & 1) << order[at]
    return best, zone


@kernel
def best_zones(
    near: Neighbourhoods, counts: Floats, expected: Floats, admitted: Bools, scoring: Scoring, bars: Floats
) -> tuple[Floats, Ints]:
    """Return [centre] its best score above its bar, and the bits of that zone; 0 if none beats the bar."""
    starts, members, links, _, _, sizes, cap = near
    best, zones = bars.copy(), np.zeros(len(bars), np.int64)
    for k in range(len(bars)):
        own = slice(starts[k], starts[k + 1])
        best[k], zones[k] = _best_zone(
            members[own], links[own], counts, expected, admitted, sizes, cap, scoring, bars[k]
        )
    return best, zones


@kernel
def raise_maxima(
    near: Neighbourhoods, scoring: Scoring, counts: Ints, expected: Floats, fewest: Floats, best: Floats
) -> None:
    """Raise each replicate's `best` to its highest score in one window, over areas with at least `fewest` cases.

    One pass over the areas, in order of cases over expected, bounds every centre at once; `holders` lists the
    centres that have each area as a member. Only centres whose bound beats the best are searched, highest first.
    """
    starts, members, links, holder_starts, holders, sizes, cap = near
    areas = len(expected)
    here, admitted = np.empty(areas), np.empty(areas, np.bool_)
    observed, mean, bound = np.empty(areas), np.empty(areas), np.empty(areas)
    for k in range(len(best)):
        for area in range(areas):
            here[area] = observed[area] = counts[area, k]
            admitted[area], mean[area], bound[area] = here[area] >= fewest[area], expected[area], 0.0
            if _may_beat(observed[area], mean[area], scoring, best[k]):
                bound[area] = scoring.bound(observed[area], mean[area])
        useful = np.flatnonzero(admitted & (here > 0))
        for area in useful[np.argsort(expected[useful] / here[useful])]:
            for centre in holders[holder_starts[area] : holder_starts[area + 1]]:
                observed[centre] += here[area]
                mean[centre] += expected[area]
                if _may_beat(observed[centre], mean[centre], scoring, max(best[k], bound[centre])):
                    bound[centre] = scoring.bound(observed[centre], mean[centre])
        hopeful = np.flatnonzero(admitted & (bound > 0))
        for centre in hopeful[np.argsort(-bound[hopeful])]:
            if bound[centre] <= best[k]:
                break
            own = slice(starts[centre], starts[centre + 1])
            best[k], _ = _best_zone(members[own], links[own], here, expected, admitted, sizes, cap, scoring, best[k])
