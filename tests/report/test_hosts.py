import json

from tests.cli.files import candies
from tests.report.pages import captions, extent, find, parse, text
from tests.support.network import HOUR, browsing, repeating, scanning, together

START = 1_700_006_400  # 2023-11-15, at midnight


def test_flows_are_shown_by_host(tmp_path, page_file):
    flows = together(
        browsing(START, 4 * HOUR, gap=4),
        scanning("10.0.0.7", START + 2 * HOUR, 300, gap=1),
        repeating("10.0.0.12", START + 3 * HOUR, 40, 30, "203.0.113.80", 443, sent=20_000_000),
    )
    (tmp_path / "conn.json").write_text("".join(json.dumps(flow) + "\n" for flow in flows))
    candies("replay", tmp_path / "conn.json", "--preset", "zeek", "--warmup", 500, "--report", page_file)
    page = parse(page_file.read_text("utf-8"))

    rows = [[text(cell) for cell in row] for row in find(page, "table.hosts")[0][1:]]
    assert {(host, deed, onset) for host, deed, _, _, onset, _ in rows} == {
        ("10.0.0.7", "scan", "2023-11-15 02:00:00 UTC"),
        ("10.0.0.12", "upload", "2023-11-15 03:00:00 UTC"),
    }
    lanes = find(page, "figure")[1]
    starts = [round(extent(lane, "path.open", 0)[0] * 4) for lane in find(lanes, "g.strong")]
    assert dict(zip(captions(lanes), starts, strict=True)) == {"10.0.0.7": 2, "10.0.0.12": 3}

    cards = {captions(card)[1]: card for card in find(page, "article")}
    assert cards.keys() == {"failed flows", "bytes sent"}
    assert "20M" in text(cards["bytes sent"])
    assert "203.0.113.80:443" in text(cards["bytes sent"])
    assert (
        extent(cards["failed flows"], "path.bars", 0)[0] == extent(cards["failed flows"], "path.onset", 0)[0]
    )
