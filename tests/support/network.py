"""Made-up traffic as Zeek's records, from a given time on."""

import random

HOUR = 3600


def flow(time, source, target, port, state="SF", sent=900, proto="tcp", **more):
    answered = state == "SF"
    return {
        "ts": time,
        "uid": f"C{source}-{time:.3f}",
        "id.orig_h": source,
        "id.orig_p": 40_000 + int(time * 7) % 20_000,
        "id.resp_h": target,
        "id.resp_p": port,
        "proto": proto,
        "duration": 0.5 * answered,
        "orig_bytes": sent * answered,
        "resp_bytes": 4000 * answered,
        "conn_state": state,
        "history": {"SF": "ShADadFf", "S0": "S", "REJ": "Sr"}[state],
        "orig_pkts": 8 + sent // 1400 if answered else 1,
        "orig_ip_bytes": sent + sent // 27 + 400 if answered else 44,
        "resp_pkts": 9 if answered else int(state == "REJ"),
        "resp_ip_bytes": 4400 * answered,
    } | more


def browsing(start, seconds, gap=2.0):
    """Twenty hosts, and two hundred sites."""
    draw, flows, time = random.Random(start), [], start
    while (time := time + draw.expovariate(1 / gap)) < start + seconds:
        ends = f"10.0.0.{draw.randint(1, 20)}", f"198.{draw.randint(1, 200)}.0.1"
        sizes = {"duration": draw.lognormvariate(0, 0.5), "resp_bytes": int(draw.lognormvariate(9, 0.5))}
        flows.append(flow(time, *ends, 443, sent=int(draw.lognormvariate(7, 0.5)), service="ssl", **sizes))
    return flows


def scanning(host, start, ports, gap=0.01, target="10.0.0.99"):
    return [flow(start + gap * port, host, target, 1 + port, "S0") for port in range(ports)]


def repeating(host, start, count, gap, target="10.0.0.99", port=22, **more):
    return [flow(start + gap * number, host, target, port, **more) for number in range(count)]


def syslog(host, start, count):
    return repeating(host, start, count, 1.0, "10.0.0.50", 514, proto="udp", sent=60_000, duration=9.0)


def together(*parts):
    return sorted((one for part in parts for one in part), key=lambda one: one["ts"])
