import pytest

from tests.support.records import monitor, office_flows, pump_records, run


@pytest.fixture(scope="module")
def fault():
    records = pump_records(300, 60)
    for record in records[::7]:
        del record["time"]
    records.insert(5, {"flow": "bad"})
    return run(monitor(warmup=200), records, first=2**40)


@pytest.fixture(scope="module")
def scan():
    return run(monitor("tap", preset="zeek", warmup=400, host_window=300), office_flows(500, 100))
