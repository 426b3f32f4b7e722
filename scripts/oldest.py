"""For the Makefile: prints each requirement in pyproject.toml that has a floor, pinned to that floor."""

import re
import tomllib
from pathlib import Path

_FLOOR = re.compile(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)")


def oldest(pyproject: Path) -> list[str]:
    project = tomllib.loads(pyproject.read_text("utf-8"))["project"]
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    floors = (_FLOOR.match(requirement) for group in groups for requirement in group)
    return [f"{floor[1]}=={floor[2]}" for floor in floors if floor]


if __name__ == "__main__":
    print(*oldest(Path(__file__).parents[1] / "pyproject.toml"), sep="\n")
