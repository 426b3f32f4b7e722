"""Write measured tables into the marked places of a page, and leave its prose alone."""

import os
import platform
import re
from collections.abc import Iterable, Sequence
from pathlib import Path


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    head, *body = ("| " + " | ".join(map(str, line)) + " |" for line in (header, *rows))
    return "\n".join([head, "|---" * len(header) + "|", *body])


def fill(page: Path, blocks: dict[str, str]) -> None:
    """Replace what stands between `<!-- measured: NAME -->` and `<!-- end -->`."""
    text = page.read_text(encoding="utf-8")
    for name, block in blocks.items():
        found = re.search(rf"(<!-- measured: {re.escape(name)} -->).*?(<!-- end -->)", text, re.DOTALL)
        if not found:
            raise ValueError(f"{page.name} has no place marked for {name}")
        text = f"{text[: found.end(1)]}\n\n{block}\n\n{text[found.start(2) :]}"
    page.write_text(text, encoding="utf-8")


def hardware() -> str:
    details = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", details.read_text()) if details.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return (
        f"{os.cpu_count()} cores of {named[1] if named else platform.machine()}, {memory:.0f} GiB, "
        f"{platform.system()}, Python {platform.python_version()}"
    )
