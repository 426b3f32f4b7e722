"""SVG paths in whole units and relative steps, which take few bytes. No peak is lost on the way."""

from collections.abc import Iterable

import numpy as np

from candies.features.columns import Floats

_COLUMN = 4
"""Of the points within so many units, a line keeps the highest and the lowest."""


def line(xs: Floats, ys: Floats) -> str:
    """A gap in the values stays a gap."""
    return "".join(f"{_through(*_extremes(xs[run], ys[run]))}h0" for run in _runs(ys))


def steps(edges: Floats, ys: Floats) -> str:
    """Each value holds from its edge to the next."""
    return "".join(_through(*_stairs(edges, ys, run)) for run in _runs(ys))


def between_steps(edges: Floats, lower: Floats, upper: Floats) -> str:
    outlines = (
        (np.concatenate([top, bottom[::-1]]) for top, bottom in pair)
        for pair in (
            zip(_stairs(edges, upper, run), _stairs(edges, lower, run), strict=True) for run in _runs(upper)
        )
    )
    return "".join(f"{_through(*outline)}z" for outline in outlines)


def dots(xs: Floats, ys: Floats) -> str:
    known = ~np.isnan(ys)
    points = np.unique(np.column_stack([xs[known], ys[known]]).round().astype(int), axis=0)
    return "".join(f"m{x} {y}h0" for x, y in np.diff(points, axis=0, prepend=0).tolist()).replace(" -", "-")


def columns(spans: Iterable[tuple[float, float]], top: float, height: float) -> str:
    """Rectangles from left to right, each wide enough to see. Those that touch become one."""
    merged: list[list[int]] = []
    for left, right in sorted((round(left), max(round(right), round(left) + 2)) for left, right in spans):
        if merged and left <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], right)
        else:
            merged.append([left, right])
    return "".join(f"M{left} {top:g}H{right}v{height:g}H{left}z" for left, right in merged)


def _runs(values: Floats) -> list[slice]:
    edges = np.flatnonzero(np.diff(~np.isnan(values), prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2)]


def _stairs(edges: Floats, ys: Floats, run: slice) -> tuple[Floats, Floats]:
    return np.repeat(edges[run.start : run.stop + 1], 2)[1:-1], np.repeat(ys[run], 2)


def _extremes(xs: Floats, ys: Floats) -> tuple[Floats, Floats]:
    groups = xs // _COLUMN
    order = np.lexsort((ys, groups))
    firsts = np.flatnonzero(np.diff(groups[order], prepend=-1))
    kept = np.unique(order[np.concatenate([firsts, firsts - 1])])
    return xs[kept], ys[kept]


def _through(xs: Floats, ys: Floats) -> str:
    points = np.column_stack([xs, ys]).round().astype(int)
    moves: list[list[int]] = []
    for dx, dy in np.diff(points, axis=0).tolist():
        if moves and dy == 0 == moves[-1][1]:
            moves[-1][0] += dx
        elif dx or dy:
            moves.append([dx, dy])
    parts = (f"h{dx}" if not dy else f"v{dy}" if not dx else f"l{dx} {dy}" for dx, dy in moves)
    return f"M{points[0, 0]} {points[0, 1]}{''.join(parts)}".replace(" -", "-")
