"""Products of vectors and matrices, in place."""

import math
from typing import Any

from candies.kernels.compiler import kernel


@kernel
def add_product(total: Any, vector: Any, matrix: Any, start: int) -> None:
    """Add vector × matrix to `total`, from the matrix's column `start` on. A missing value adds nothing.

    Four rows at a time, since reading and writing `total` costs more than the arithmetic.
    """
    stop, fours = start + len(total), len(matrix) // 4 * 4
    for d in range(0, fours, 4):
        a, b, c, e = _known(vector[d]), _known(vector[d + 1]), _known(vector[d + 2]), _known(vector[d + 3])
        first, second = matrix[d, start:stop], matrix[d + 1, start:stop]
        third, fourth = matrix[d + 2, start:stop], matrix[d + 3, start:stop]
        for i in range(len(total)):
            total[i] = total[i] + a * first[i] + b * second[i] + c * third[i] + e * fourth[i]
    for d in range(fours, len(matrix)):
        add_multiple(total, _known(vector[d]), matrix[d, start:stop])


@kernel
def _known(value: float) -> float:
    return 0.0 if math.isnan(value) else value


@kernel
def add_multiple(total: Any, factor: Any, vector: Any) -> None:
    for i in range(len(total)):
        total[i] += factor * vector[i]


@kernel
def dot(first: Any, second: Any) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total
