"""Find each site's nearest others, in order, without holding a matrix of all distances."""

from collections.abc import Callable, Iterator

import numpy as np

from syndroscan.lib.core import Floats, Ints

KM_DECIMALS = 9  # distances that differ by rounding alone are ties
FEW_SITES = 2000  # up to here, sorting them all is quicker than loading and building a tree
_CELLS = 2**16  # distances worked on at once


def nearest_first(points: Floats, wanted: Callable[[Ints, Floats], Ints], origins: Floats) -> list[Ints]:
    """List the sites nearest to each of the `origins`, the centres, with ties in order of the sites' numbers.

    `wanted` is given [centre, rank] sites and their km, and says how many each centre takes. The lists that it sees
    are lengthened until each centre stops short of its list's end, so the work grows with the answer.
    """
    size, found = len(points), dict[int, Ints]()
    centres, depth, tree = np.arange(len(origins)), size, None
    if size > FEW_SITES:
        from scipy.spatial import KDTree

        depth, tree = 32, KDTree(points)
    while len(centres):
        unsettled = []
        for few in _batches(centres, depth):
            near = tree.query(origins[few], depth)[1] if tree and depth < size else np.arange(size)[None]
            sites, km = _in_order(points, origins[few], np.asarray(near))
            taken = wanted(sites, km)
            # A site that is not listed may tie with the last that is.
            sure = (depth == size) | (km[np.arange(len(few)), np.minimum(taken, depth - 1)] < km[:, -1])
            found |= {int(few[k]): sites[k, : taken[k]].astype(np.int32) for k in np.flatnonzero(sure)}
            unsettled.append(few[~sure])
        centres, depth = np.concatenate(unsettled), size if 16 * depth > size else 2 * depth
    return [found[centre] for centre in range(len(origins))]


def _batches(centres: Ints, depth: int) -> Iterator[Ints]:
    step = max(1, _CELLS // depth)
    return (centres[first : first + step] for first in range(0, len(centres), step))


def _in_order(points: Floats, origins: Floats, near: Ints) -> tuple[Ints, Floats]:
    """Sort each centre's sites. Distance and site are packed into one integer where they fit, which sorts quickest."""
    squares = sum((axis[near] - origin[:, None]) ** 2 for axis, origin in zip(points.T, origins.T, strict=True))
    steps, bits = np.rint(np.sqrt(squares) * 10**KM_DECIMALS), len(points).bit_length()
    if steps.max() >= 2 ** (63 - bits):
        near = np.broadcast_to(near, steps.shape)
        order = np.lexsort((near, steps))
        return np.take_along_axis(near, order, 1), np.take_along_axis(steps, order, 1) / 10**KM_DECIMALS
    packed = np.sort(steps.astype(np.int64) << bits | near)
    return packed & (2**bits - 1), (packed >> bits) / 10**KM_DECIMALS
