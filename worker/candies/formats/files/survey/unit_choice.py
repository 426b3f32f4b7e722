"""The unit in which a column's numbers are typed."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from statistics import median

from candies.formats.files.parsing.numbers import SWITCHES, parse_number, tidy_number
from candies.formats.files.parsing.units import WITH_SUFFIX, factor


def is_switch(cells: Sequence[str]) -> bool:
    """Whether nearly all are words for two states. Only Yes or No counts without its opposite."""
    words = Counter(cell.lower() for cell in cells if cell.lower() in SWITCHES)
    plain = {"yes", "no"} & words.keys() or len({SWITCHES[word] for word in words}) == 2
    return bool(plain) and words.total() >= 0.98 * len(cells)


def common_unit(cells: Sequence[str]) -> str:
    """That of most cells, as in "12.5 bar", and the smallest of W and kW. A mere k or M is none."""
    sizes: defaultdict[str, list[float]] = defaultdict(list)
    for cell in cells:
        match = None if _size(cell) else WITH_SUFFIX.fullmatch(tidy_number(cell))
        if size := _size(match[1] if match else cell):
            sizes[match[2] if match else ""].append(size)
    counts = Counter({suffix: len(own) for suffix, own in sizes.items() if suffix})
    if not counts:
        return ""
    common = counts.most_common(1)[0][0]
    kin = {suffix: times for suffix in counts if (times := factor(suffix, common))}
    if factor(common, ""):
        # Kelvin, tesla and the like have a prefix's letter, but their numbers do not jump a thousandfold.
        others = [size for suffix in ("", *kin) if suffix != common for size in sizes.get(suffix, ())]
        ratio = median(others) / median(sizes[common]) if others else 1
        if (
            common == "k"
            or not 0.5 < ratio < 2
            or (common in "MG" and not any(" " in cell for cell in cells))
        ):
            return ""
    most = sum(counts[suffix] for suffix in kin) > sum(map(len, sizes.values())) / 2
    return min(kin, key=kin.__getitem__) if most else ""


def _size(text: str) -> float | None:
    """Of a number without a suffix. Zero has none, and is often typed without its unit."""
    if text[-1:].isalpha():
        return None
    value = parse_number(text, ".") or parse_number(text, ",")
    return abs(value) if value and value == value else None
