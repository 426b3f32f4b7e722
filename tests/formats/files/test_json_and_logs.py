import gzip
import json

import pytest

from candies.features.values import as_category
from candies.formats.files.table import label_text

SAMPLES = [
    {"seq": n, "ts": f"2024-01-31T08:{n:02}:00Z", "flow": n * 7 % 11 + 0.5, "motor": {"on": n % 4 > 0}}
    for n in range(40)
]
EXPECTED = [
    {"time": 1706688000 + 60 * s["seq"], "flow": s["flow"], "motor.on": float(s["motor"]["on"])}
    for s in SAMPLES
]


def saved(change=lambda sample: sample, end="\n"):
    return "".join(json.dumps(change(sample)) + end for sample in SAMPLES)


VARIANTS = {
    "clean": saved(),
    "a byte-order mark": saved().encode("utf-8-sig"),
    "UTF-16 with Windows line ends": saved(end="\r\n").encode("utf-16"),
    "gzip": gzip.compress(saved().encode()),
    "blank lines": saved(end="\n \n"),
    "a comma after each": saved(end=",\n"),
    "a comment": "// pump 7\n" + saved(),
    "keys in reverse": saved(lambda sample: dict(reversed(sample.items()))),
    "numbers as text": saved(lambda sample: sample | {"flow": str(sample["flow"])}),
    "an offset": saved(lambda sample: sample | {"ts": sample["ts"].replace("T08", " 09")[:-1] + "+0100"}),
    "one more key": saved(lambda sample: sample | {"note": "a\u2028b"}).replace("\\u2028", "\u2028"),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_resaved_json_lines_read_as_the_clean_ones(read, variant):
    assert read(VARIANTS[variant]).records == EXPECTED


def test_nan_null_and_absent_keys_are_missing(read):
    extra = '{"flow": NaN, "motor": {"on": true}}\n{"flow": null, "motor.on": false}\n{"flow": 2.5}\n'
    assert read(saved() + extra).records[-3:] == [{"motor.on": 1}, {"motor.on": 0}, {"flow": 2.5}]


def test_a_broken_line_is_skipped_with_its_number(read):
    reading = read(saved() + '{"flow": 1.\n[1]\n{"flow": "\\ud800"}\n' + "[" * 5000 + '\n{"flow": 2.5}\n')
    assert reading.lines[-2:] == [40, 45]
    assert "Skipped 3 rows: not valid JSON (first on line 41:" in reading.told
    assert "Skipped 1 row: not a JSON object (line 42:" in reading.told


ZEEK = (
    "#separator \\x09\n#unset_field\t-\n#path\tconn\n"
    "#fields\tts\tuid\tid.orig_h\tid.orig_p\tid.resp_h\tid.resp_p\tproto\tduration\tconn_state\n"
    "1700000000.5\tC1\t192.0.2.1\t40000\t192.0.2.9\t80\ttcp\t0.25\tSF\n"
    "1700000001.5\tC2\t192.0.2.1\t40001\t192.0.2.9\t81\ttcp\t-\tS0\n#close\t2023\n"
)


@pytest.mark.parametrize(
    "content",
    [
        ZEEK,
        ZEEK.replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(ZEEK.encode("utf-8-sig")),
        f"\n{ZEEK}\n",
        ZEEK.replace("\n", " \t\n"),
    ],
    ids=["clean", "UTF-16", "gzip with a mark", "blank lines", "white space at line ends"],
)
def test_a_resaved_zeek_log_gives_its_flows(read, content):
    reading = read(content, preset="zeek")
    assert reading.column("uid") == ["C1", "C2"]
    assert reading.column("conn_state") == ["SF", "S0"]
    assert not reading.summary.skipped


def test_other_eve_events_are_counted(read):
    flow = {"event_type": "flow", "src_ip": "192.0.2.1", "dest_ip": "192.0.2.9", "proto": "ICMP"}
    flow["flow"] = {
        "pkts_toserver": 1,
        "start": "2024-01-31T08:00:00+0200",
        "end": "2024-01-31T08:00:01+0200",
    }
    reading = read(f'{{"event_type": "dns"}}\n{json.dumps(flow)}\n', preset="suricata")
    assert reading.lines == [2]
    assert "Skipped 1 row: another event than flow (line 1)." in reading.told


def test_the_kdd_preset_names_the_columns_and_leaves_the_label_out(read):
    reading = read("".join(f"0,tcp,http,SF,{n},{'0,' * 36}normal.\n" for n in range(30)), preset="kdd")
    assert reading.column("src_bytes") == list(range(30))
    assert reading.records[0]["service"] == "http"
    assert (len(reading.records[0]), reading.summary.left_out) == (41, {"label": "the label"})


def test_a_whole_float_names_the_same_category_and_system_as_on_kafka(read):
    text = saved(lambda sample: sample | {"gear": 3.0, "unit": 7.0, "firmware": "2.0"})
    reading = read(text, categorical=["gear", "firmware"], system_fields=["unit"])
    assert set(reading.column("gear")) == {as_category("gear", 3.0)} == {"3"}
    assert set(reading.column("firmware")) == {"2.0"} and set(reading.systems) == {"7"}


@pytest.mark.parametrize(
    ("text", "label"),
    [("1.0", "1"), ("-1.0", "-1"), ("v1.0", "v1.0"), ("10.0.0.0", "10.0.0.0"), (".0", ".0"), ("-", None)],
)
def test_only_a_whole_number_loses_its_decimals_as_a_label(text, label):
    assert label_text(text) == label
