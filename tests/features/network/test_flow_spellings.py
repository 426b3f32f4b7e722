"""Zeek's lists of services and its unnamed protocols, also under state that has learned other spellings."""

import pytest

from candies.features.batch import feature_matrix
from candies.features.monitor import Monitor
from candies.features.network import flows as layout
from candies.features.presets import Preset
from candies.novelty.parameters import Parameters
from candies.settings.sections.input_settings import InputSettings
from tests.support.records import alerts_of, conn, monitor, office_flows, output

TUNNEL = {"proto": "unknown_transport", "ip_proto": 47, "id.resp_p": 0, "service": None}


def words(watcher, name, flows):
    column = [feature.name for feature in watcher.features].index(name)
    return [watcher.machine.names[code] for code in feature_matrix(watcher, flows)[0][:, column]]


def test_the_order_of_services_does_not_matter():
    flows = [conn(service=service) for service in ("ssl,quic", "quic,ssl", "smb,ntlm,gssapi", "ssl")]
    assert words(monitor(preset="zeek"), "service", flows) == [
        "quic,ssl",
        "quic,ssl",
        "gssapi,ntlm,smb",
        "ssl",
    ]


def test_ip_proto_tells_unknown_protocols_apart():
    flows = [conn(proto="unknown_transport", ip_proto=number) for number in (47, "50", 65535, None, [1])]
    found = words(monitor(preset="zeek"), "protocol", [*flows, conn(proto="icmp", ip_proto=58)])
    assert found == ["ip_proto_47", "ip_proto_50", *["unknown_transport"] * 3, "icmp"]


@pytest.mark.parametrize("change", [{"service": "ssl,quic"}, TUNNEL], ids=["service", "protocol"])
@pytest.mark.parametrize("kept", ["snapshot", "model"])
def test_what_was_learned_in_zeeks_own_words_is_judged_as_before(monkeypatch, change, kept):
    """Under the paper's profile, where the mixture pages."""
    flows = [flow | change if at % 2 else flow for at, flow in enumerate(office_flows(1400))]
    preset, parameters = Preset(InputSettings(preset="zeek")), Parameters(warmup=600, profile="paper")

    def resumed():
        if kept == "model":
            return Monitor("tap", preset, parameters, old.machine.model)
        return Monitor.restore(old.snapshot(), old.machine.model, preset, parameters)

    with monkeypatch.context() as patch:
        patch.setattr(layout, "spelt_service", lambda service, _: service)
        patch.setattr(
            layout, "spelt_protocol", lambda protocol, _: protocol.replace("ip_proto_47", TUNNEL["proto"])
        )
        old = Monitor("tap", preset, parameters)
        alerts_of(old, flows[:800])
        before = output(resumed(), flows[800:], 100)
    assert output(resumed(), flows[800:], 100) == before
    if "proto" not in change:
        assert words(resumed(), "service", [conn(service="quic,ssl")]) == ["ssl,quic"]
