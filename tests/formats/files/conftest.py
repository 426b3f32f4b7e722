from typing import NamedTuple

import pytest

from candies.formats.files import source
from candies.formats.files.data import open_data
from candies.formats.files.read_summary import ReadSummary
from candies.settings import Settings


class Reading(NamedTuple):
    lines: list
    systems: list
    records: list
    summary: ReadSummary

    @property
    def told(self):
        return "\n".join(self.summary.sentences())

    def column(self, name):
        return [record.get(name) for record in self.records]


@pytest.fixture(params=[1 << 18, 211], ids=["whole", "in small pieces"])
def read(request, tmp_path, monkeypatch):
    """Reads text or bytes as a file. Each test runs twice, as no result may depend on where pieces end."""
    monkeypatch.setattr(source, "PIECE_BYTES", request.param)

    def read(content, files=None, **given):
        path = tmp_path / "data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with open_data(path, Settings.model_validate({"input": given, "files": files or {}})) as data:
            lines, systems, records = map(list, zip(*data.records(), strict=True))
            return Reading(lines, systems, records, data.summary)

    return read
