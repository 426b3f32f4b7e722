"""The latest flows of each tally that is nearing its limit."""

from typing import Any, Self

from candies.novelty.events import Evidence

_TALLIES, _FLOWS = 256, 5

_Key = tuple[int, int, int, int]


class LatestFlows:
    def __init__(self) -> None:
        self._kept: dict[_Key, list[tuple[float, Evidence]]] = {}
        """Each flow with the tally's time then, the most recently used tally last."""

    def add(self, tally: Any, flow: Evidence, oldest: float) -> None:
        """Flows from before the time `oldest` are of an earlier spell."""
        earlier = [(time, each) for time, each in self._kept.pop(_key(tally), []) if time >= oldest]
        self._kept[_key(tally)] = [*earlier, (float(tally["time"]), flow)][-_FLOWS:]
        if len(self._kept) > _TALLIES:
            del self._kept[next(iter(self._kept))]

    def take(self, tally: Any) -> list[Evidence]:
        return [flow for _, flow in self._kept.pop(_key(tally), [])]

    def stored(self) -> list[Any]:
        return list(self._kept.items())

    @classmethod
    def from_stored(cls, body: list[Any]) -> Self:
        latest_flows = cls()
        latest_flows._kept = {
            tuple(key): [(time, Evidence(*flow)) for time, flow in flows] for key, flows in body
        }
        return latest_flows


def _key(tally: Any) -> _Key:
    return int(tally["measure"]), int(tally["host"]), int(tally["target"]), int(tally["service"])
