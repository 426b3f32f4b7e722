"""Network flows as rows: the flow's own features, and what the detector needs to follow its hosts."""

from collections.abc import Sequence

from candies.features.fields import Record
from candies.features.network.addresses import Addresses, bit_of
from candies.features.network.flow_records import FlowFormat
from candies.features.network.spellings import NUMBERED, spelt_protocol, spelt_service
from candies.features.row_reader import Row
from candies.novelty.feature import ACTIVITY_FEATURES, Feature
from candies.novelty.machine import Candies

FEATURES = (
    Feature("duration", "count"),
    Feature("source_bytes", "count"),
    Feature("destination_bytes", "count"),
    Feature("source_packets", "count"),
    Feature("destination_packets", "count"),
    Feature("protocol", "category"),
    Feature("service", "category"),
    Feature("state", "category"),
    Feature("port_range", "category"),
    *ACTIVITY_FEATURES,
)
_UNCOUNTED = (0.0,) * len(ACTIVITY_FEATURES)
"""The detector fills them in, so a flow that it does not take is not counted."""
_PROTOCOLS = {"tcp": 6 << 16, "udp": 17 << 16, "sctp": 132 << 16}
"""Those that have ports. A service is the sum of the two, and 0 for all other protocols."""
_LARGEST_SIZE = 1e15
"""Tallies have 32 bits."""
_MOST_KINDS = 512

_Kind = tuple[str, str, str, int]


class FlowReader:
    """Reads one system's flows."""

    def __init__(self, features: Sequence[Feature], sensor: FlowFormat, addresses: Addresses) -> None:
        self._flow, self._address, self._inside_given = sensor.flow, addresses.read, addresses.given
        names = [feature.name for feature in FEATURES]
        chosen = [names.index(feature.name) for feature in features]
        self._chosen = None if chosen == list(range(len(names))) else chosen
        self._kinds: dict[_Kind | tuple[_Kind, int], tuple[float, ...]] = {}

    def read(self, record: Record, machine: Candies) -> Row:
        """The flow's row. Raises Rejection, and then has changed nothing."""
        (
            start, source, destination, port, refused, sizes, protocol, application, state,
            unanswered, fragment, sent, local, local_target,
        ) = self._flow(record)  # fmt: skip
        kind = protocol, application, state, port >> 10
        values = [*sizes, *(self._kinds.get(kind) or self._encoded(kind, machine))]
        host, network, bit, inside, _ = self._address(source)
        target, target_network, target_bit, target_inside, group = self._address(destination)
        if self._inside_given:
            network = 0.0
        else:
            inside = inside or local
            target_inside |= inside and network == target_network if local_target is None else local_target
        service = _PROTOCOLS[protocol] + port if protocol in _PROTOCOLS else 0
        failed = unanswered and not group
        size = sizes[3] if failed else sent
        flow = (
            start, sizes[0], host, target, network, target_network, service, inside, target_inside,
            failed, fragment, size if size < _LARGEST_SIZE else _LARGEST_SIZE,
            refused, bit, target_bit, bit_of(port),
        )  # fmt: skip
        return values if self._chosen is None else [values[at] for at in self._chosen], start, flow

    def _encoded(self, kind: _Kind, machine: Candies) -> tuple[float, ...]:
        protocol, application, state, ports = kind
        key: _Kind | tuple[_Kind, int] = kind
        if "," in application or protocol.startswith(NUMBERED):
            key = kind, machine.model.version if machine.model else -1  # Another model may spell them anew.
            if key in self._kinds:
                return self._kinds[key]
            protocol, application = spelt_protocol(protocol, machine), spelt_service(application, machine)
        if len(self._kinds) >= _MOST_KINDS:
            self._kinds.clear()
        words = protocol, application, state, _port_range(protocol, ports << 10)
        self._kinds[key] = (*map(machine.encode, words), *_UNCOUNTED)
        return self._kinds[key]


def _port_range(protocol: str, port: int) -> str:
    """IANA's three ranges (RFC 6335): all that tells the service of a flow that went unanswered.

    The port itself would make each probe of a scan a category of its own, with nothing in common.
    """
    if protocol not in _PROTOCOLS:
        return "none"
    return "system" if port < 1024 else "registered" if port < 49152 else "dynamic"
