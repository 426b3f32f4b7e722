"""Running the dense-region tests over the rows of a fit, which gives them their past to compare with."""

from typing import NamedTuple

import numpy as np

from candies.kernels.state import State
from candies.mixture.gaussian import Array
from candies.mixture.posterior import Mixture
from candies.novelty.baseline.geometry import principal_whiteners
from candies.novelty.core.whole_state import SCHEMA
from candies.novelty.parameters import Parameters
from candies.novelty.triggers.dense import blur, count_reference
from candies.novelty.triggers.edges import quantile_edges, theoretical_edges


class DenseReference(NamedTuple):
    edges: Array
    anchors: Array
    cell_counts: Array


def dense_reference(
    mixture: Mixture,
    values: Array,
    drawn: Array,
    residuals: Array,
    parameters: Parameters,
) -> DenseReference:
    """Give the dense tests the dense rows, with their components and held-out residuals.

    The grids get residuals from the final model instead: a mass of duplicates may change cell between folds.
    """
    dimensions = values.shape[1]
    randoms = np.random.default_rng(parameters.seed + 1).random((2, len(values)))
    blurred = blur.py_func((residuals**2).sum(axis=1), *randoms)  # type: ignore[attr-defined]
    whiteners = principal_whiteners(mixture.covariances)
    edges = np.tile(theoretical_edges(dimensions, parameters), (mixture.size, 1))
    anchors, fitted = mixture.means.copy(), np.zeros(values.shape)
    for j in np.unique(drawn):
        own = drawn == j
        anchors[j] = values[own].mean(axis=0)
        if parameters.learned_cells:
            edges[j] = quantile_edges(blurred[own], np.ones(own.sum()), dimensions, parameters)
        fitted[own] = (values[own] - mixture.means[j]) @ whiteners[j].T
    state = State(SCHEMA)
    state.resize(dimensions=dimensions, guarded=mixture.size, dense_cells=parameters.cell_count - 1)
    state.set(min_points=parameters.min_points)
    count_reference(state.head, drawn, fitted, (blurred[:, None] >= edges[drawn]).sum(axis=1))
    return DenseReference(edges, anchors, state["cells"]["total"].copy())
