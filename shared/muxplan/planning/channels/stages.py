"""Orders the moves so that no block arrives on a channel before those in its way have left."""

import graphlib
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csgraph, csr_array

from muxplan.arrays import Bools, Floats
from muxplan.planning.channels.blocks import Assignment, Block


def order_moves(
    blocks: Sequence[Block], assignment: Assignment, clash: Floats, least: float
) -> tuple[list[list[int]], list[str]]:
    """The blocks of each stage, and a sentence for each cycle that forces moves to be joint.

    Two blocks are in each other's way if sharing a channel would cost `least` people or more, by
    the matrix `clash`.
    """
    moving = list(assignment)
    if not moving:
        return [], []
    target, source = np.array([[assignment[n], blocks[n].channel] for n in moving]).T
    waits_for = (target[:, None] == source) & (clash[moving][:, moving] >= least)
    count, knot = csgraph.connected_components(csr_array(waits_for), connection="strong")
    earlier = {k: set(knot[waits_for[knot == k].any(axis=0)].tolist()) - {k} for k in range(count)}
    sorter, stages = graphlib.TopologicalSorter(earlier), []
    sorter.prepare()
    while ready := sorter.get_ready():
        stages.append([n for n, k in zip(moving, knot, strict=True) if k in ready])
        sorter.done(*ready)
    names = [f"{blocks[n].name} ({blocks[n].channel} to {assignment[n]})" for n in moving]
    knots = (knot == k for k in range(count))
    return stages, [_cycle(names, waits_for, inside) for inside in knots if inside.sum() > 1]


def _cycle(names: list[str], waits_for: Bools, inside: Bools) -> str:
    """Follow the waiting within one knot until it comes round."""
    path = [int(inside.argmax())]
    while (step := int((waits_for[path[-1]] & inside).argmax())) not in path:
        path.append(step)
    first, *rest = cycle = path[path.index(step) :]
    chain = ", which waits for ".join([*(names[n] for n in rest), "the first"])
    others = [names[n] for n in np.flatnonzero(inside) if n not in cycle]
    also = f", and so must {', '.join(others)}" if others else ""
    return f"{names[first]} waits for {chain}. They must move at the same moment{also}."
