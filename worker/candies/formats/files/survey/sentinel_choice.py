"""Which numbers may stand for "no reading" in a column."""

import numpy as np

from candies.formats.files.description import Numbers
from candies.formats.files.survey.column import Column

_CODES = (
    -99.9, -99.99, -127, -200, -999, -999.25, -999.9, -999.99, -6999, -7999, -9999, -9999.9, -9999.99, -32767,
    -32768, -99999, -999999, 32767, 65535, 6553.5, 2147483647, -2147483648, 4294967295, 9.9e37, 9.91e37,
    9.96921e36, 3.4028235e38, -3.4028235e38,
)  # fmt: skip
_DOUBTFUL = (-99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999)
"""A fault may as well give these, so they count only if they come and go in the first rows."""
_STRETCHES = 3
_FEW_LEVELS = 5


def with_codes(numbers: Numbers, column: Column) -> Numbers:
    """A column that holds nothing else has no codes: it is a constant."""
    values = column.values[~np.isnan(column.values)]
    doubtful = np.intersect1d(values, _DOUBTFUL).tolist()
    codes = [*_CODES, *(code for code in doubtful if _stretches(values == code) >= _STRETCHES)]
    others = values[~np.isin(values, codes)]
    if not len(others):
        return numbers
    if len(np.unique(others)) <= _FEW_LEVELS and np.mean(values == -200) > 0.1:
        codes.remove(-200)  # One of a setpoint's levels.
    return numbers._replace(codes=tuple(codes), span=(float(others.min()), float(others.max())))


def _stretches(chosen: np.ndarray) -> int:
    return int(np.count_nonzero(np.diff(chosen, prepend=False) & chosen))
