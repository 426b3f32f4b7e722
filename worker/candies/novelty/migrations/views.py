"""The views of format version 2, and what the vector can take over from them.

They were in scaled units without the knee, over 12 samples, and had no jumps and no week.
"""

from typing import Any

import numpy as np

from candies.kernels.schema import record
from candies.mixture.gaussian import Array
from candies.novelty.baseline.blocks import FEWEST_FOR_LIMITS
from candies.novelty.baseline.maxima import BLOCKS, DISTANCE, REACH
from candies.novelty.baseline.scaling import Scaler
from candies.novelty.baseline.smoothing import SPAN, TRACK
from candies.novelty.packing import Stored, compressed, fill, stored

VIEWS, VIEW_SPAN = 5, 12
LEVEL, ROUGHNESS, ROWS, WEAR = 0, 1, 3, 4
VIEW_ARRAYS = (
    "tracks",
    "view_table",
    "view_means",
    "view_variances",
    "level_covariance",
    "block_maxima",
    "shown",
)
_OLD_TRACK = record(
    **dict.fromkeys(
        ("reading", "read_at", "value", "variance", "noise", "origin", "drift", "shift", "settled"), "f8"
    ),
    **dict.fromkeys(("run", "longest_run"), "i8"),
)
_MOST_WEIGHT = 2000.0
"""In samples. The moments are converted roughly, so the system's next samples must soon outweigh them."""
_SURE, _SPIKE_SHARE = 4.5, 0.05
"""Those of version 2's test of independence."""


class Views:
    def __init__(self, arrays: dict[str, Stored], scaler: Scaler) -> None:
        self._arrays, self._scaler, self._size = arrays, scaler, len(scaler.sources)
        self.tracks = self._read("tracks", _OLD_TRACK, self._size)
        self._table = self._read("view_table", record(count="f8", blocks="i8"), VIEWS)
        self._means = self._read("view_means", float, (VIEWS, self._size))
        self._variances = self._read("view_variances", float, (VIEWS, self._size))

    def _read(self, name: str, dtype: Any, shape: Any) -> Array:
        values = np.zeros(shape, dtype)
        if name in self._arrays:
            fill(values, self._arrays[name])
        return values

    def bent(self, units: Array) -> Array:
        """A category's surprise has no knee."""
        numbers = self._scaler.dimensions
        return np.append(self._scaler.bent(units[:numbers]), units[numbers:])

    def level(self, moved: Array | float = 0.0) -> Array:
        return self.bent(self._means[LEVEL] + moved)

    def shown(self) -> Array:
        """For each feature, the most that it has reached in the present excursion, in limits."""
        return np.asarray(self._read("shown", "f4", (8, self._size)).max(axis=0))

    def learned(self, moved: Array | float = 0.0) -> tuple[float, bool, bytes]:
        """The fields of a `Learned`, for a system that has `moved` from the level's mean."""
        old, mean, variances = self.tracks, self._means[LEVEL] + moved, self._variances
        spread = np.sqrt(variances[ROWS] + old["noise"])
        slopes = (self.bent(mean + spread) - self.bent(mean - spread)) / (2 * spread)
        noise = old["noise"] + _SPIKE_SHARE * np.maximum(variances[ROWS] - old["variance"], 0)
        ratios = (VIEW_SPAN * variances[LEVEL] + old["noise"]) / (old["variance"] + noise)
        independent = bool(ratios.max() < 1 + _SURE * np.sqrt(VIEW_SPAN / self._table["count"][LEVEL]))

        covariance = np.zeros((2 * self._size,) * 2)
        level = self._read("level_covariance", float, (self._size,) * 2)
        roughness, unsteady = self._means[ROUGHNESS], 2 * variances[ROUGHNESS]
        if not self._table["count"][
            ROUGHNESS
        ]:  # A guess: the mean step of independent samples, or half of it.
            roughness, unsteady = (
                (1.13 if independent else 0.56) * np.sqrt(variances[ROWS]),
                variances[ROWS] / 4,
            )
        # A shorter span lets through more of the noise, whose variance is π/4 of the squared roughness.
        level += np.diag(np.pi / 4 * roughness**2 * (1 / SPAN - 1 / VIEW_SPAN))
        covariance[: self._size, : self._size] = level * np.outer(slopes, slopes)
        covariance[self._size :, self._size :] = np.diag(unsteady * slopes**2)

        tracks = np.zeros(self._size, TRACK)
        tracks["noise"], tracks["longest_run"], tracks["origin"] = (
            old["noise"],
            old["longest_run"],
            self.bent(old["origin"]),
        )
        tracks["drift"] = self.bent(old["origin"] + old["drift"] + moved) - tracks["origin"]
        tracks["variance"], tracks["clipped_variance"] = (
            variances[ROWS] * slopes**2,
            old["variance"] * slopes**2,
        )
        tracks["level_variance"] = covariance.diagonal()[: self._size]
        weight = min(float(self._table["count"][LEVEL]), _MOST_WEIGHT)
        arrays = {
            "tracks": tracks,
            "mean": np.append(self.level(moved), roughness * slopes),
            "scatter": np.triu(weight * covariance).astype("<f4"),
            **self._limits(),
        }
        return weight, independent, compressed({name: stored(array) for name, array in arrays.items()})

    def _limits(self) -> dict[str, Array]:
        """A few blocks stand in for the distance's, such that it opens a process where the level did."""
        reaches, maxima = np.zeros(self._size + 2, REACH), np.zeros((self._size + 2, BLOCKS), "<f4")
        reaches["maximum"] = -1
        reached = self._read("block_maxima", "f4", (VIEWS, BLOCKS))[LEVEL, : self._table["blocks"][LEVEL]]
        if len(reached):
            reaches["blocks"][DISTANCE] = FEWEST_FOR_LIMITS // 2
            maxima[DISTANCE, : FEWEST_FOR_LIMITS // 2] = 1.2 * np.quantile(reached, 0.9)
        return {"reaches": reaches, "maxima": maxima}
