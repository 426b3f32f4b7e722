import re
from html.parser import HTMLParser

import numpy as np
import pytest

from candies.report.axes import round_values
from candies.report.trace import BUCKETS, FIRST_FEATURE, Trace
from tests.cli.files import FAULT, ROWS, WARMUP, candies, pump_rows, write_table

HOSTILE = "</text></svg><script>alert('x')</script><img src=x>&amp;"


class Page(HTMLParser):
    """The elements as (tag, attributes, the classes of the enclosing element), and all the text."""

    def __init__(self, path):
        super().__init__()
        self.elements, self.text, self._open = [], "", [""]
        self.source = path.read_text("utf-8")
        self.feed(self.source)

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs), self._open[-1]))
        self._open.append(dict(attrs).get("class", ""))

    def handle_endtag(self, tag):
        self._open.pop()

    def handle_data(self, data):
        self.text += data

    def find(self, wanted, inside=""):
        return [attrs for tag, attrs, parent in self.elements if tag == wanted and parent.startswith(inside)]


@pytest.fixture
def report(tmp_path):
    def report(rows, names, *flags):
        table = write_table(tmp_path / "pump.csv", rows, names)
        candies("replay", table, "--warmup", WARMUP, "--report", tmp_path / "report.html", *flags)
        return Page(tmp_path / "report.html")

    return report


def test_the_fault_is_shaded_where_it_happened_and_has_a_card_and_an_ellipse(report):
    page = report(pump_rows(), ("time", "flow", "pressure", "temperature"))
    axis = page.find("line", "timeline")[0]
    left, length = float(axis["x1"]), float(axis["x2"]) - float(axis["x1"])
    shades = [(float(rect["x"]), float(rect["width"])) for rect in page.find("rect", "shade")]
    assert (shades[0][0] - left) / length * ROWS == pytest.approx(FAULT.start, abs=40)
    assert sum(width for _, width in shades) / length * ROWS == pytest.approx(len(FAULT), abs=40)
    assert len(page.find("article")) == 1
    assert {ellipse["class"] for ellipse in page.find("ellipse")} == {"normal", "c0"}
    assert page.text.count("limit 1") == 2


def test_names_from_the_data_stay_text_and_nothing_is_fetched(report):
    rows = [[*row, HOSTILE + unit, HOSTILE] for row in pump_rows() for unit in "ab"]
    names = ("time", HOSTILE, "pressure", "temperature", "unit", "state")
    page = report(rows, names, "--system-column", "unit", "--label-column", "state")
    assert not page.find("script")
    assert not page.find("img")
    assert HOSTILE + "b" in page.text
    assert [link["href"] for link in page.find("a")] == ["#system-1", "#system-2"]
    assert "//" not in page.source


@pytest.mark.parametrize(
    ("rows", "names"),
    [
        ([[1.5, 2.5]], "ab"),
        ([row[1:2] for row in pump_rows()], "a"),
        ([[7, 7]] * 500, "ab"),
        (
            [[row[1] * 1e90, row[2] * 1e-90, "" if n % 3 else row[3]] for n, row in enumerate(pump_rows())],
            "abc",
        ),
    ],
    ids=["one row", "one feature", "constant", "extremes and gaps"],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_awkward_data_still_gives_finite_charts(report, rows, names):
    page = report(rows, names)
    assert page.find("path")
    values = " ".join(str(value) for _, attrs, _ in page.elements for value in attrs.values())
    assert "nan" not in values
    assert "inf" not in values


def traced(values, batch):
    decisions = np.zeros(
        len(values), [("seq", int), ("status", int), ("nu_2snd", float), ("average_novelty", float)]
    )
    decisions["seq"], decisions["status"] = np.arange(len(values)), 1
    trace = Trace(0)
    for start in range(0, len(values), batch):
        rows = slice(start, start + batch)
        processes = ["p1" if seq == 77_777 else None for seq in decisions["seq"][rows].tolist()]
        trace.add(decisions[rows], values[rows, 0], processes, values[rows])
    return trace


def test_a_long_trace_stays_small_and_keeps_a_lone_spike_in_any_batches():
    values = np.random.default_rng(0).normal(size=(200_000, 2))
    values[77_777, 1] = 99
    trace, other = traced(values, 4001), traced(values, 70_000)
    assert len(trace.high) <= BUCKETS
    assert sum(map(len, trace.samples(2).values())) < 1000
    bucket = 77_777 // trace.width
    assert trace.high[bucket, FIRST_FEATURE + 1] == 99
    assert np.flatnonzero(trace.members["p1"]).tolist() == [bucket]
    assert trace.mean[0, FIRST_FEATURE] == pytest.approx(values[: trace.width, 0].mean())
    np.testing.assert_array_equal(trace.low, other.low)
    np.testing.assert_array_equal(trace.samples(2)["normal"], other.samples(2)["normal"])


def test_times_on_the_axis_are_those_of_the_marked_samples():
    trace = traced(1.7e9 + np.arange(10_001.0)[:, None] * 2, 999)
    assert [trace.time_at(seq) - 1.7e9 for seq in (0, 5000, 10_000)] == pytest.approx([0, 10_000, 20_000])


def test_marks_are_round_and_inside_the_range():
    assert round_values(23.4, 43.1, 3) == [30, 40]
    assert round_values(0, 1499, 7) == [0, 500, 1000]
    assert round_values(5, 5, 3) == [5]


def test_a_card_tells_observed_from_expected_where_they_differ_in_a_late_digit(report):
    rows = np.random.default_rng(0).normal((50, 0), (0.0001, 1), size=(WARMUP + 300, 2))
    rows[-100:, 0] += 0.002
    cells = re.search(r"<td>hertz</td><td>(.*?)</td><td>(.*?)</td>", report(rows, ("hertz", "load")).source)
    assert float(cells[1]) - float(cells[2]) == pytest.approx(0.002, abs=2e-4)
