"""A file or standard input as pieces of text: unpacked, decoded, and cut at line ends."""

import codecs
import gzip
import io
import lzma
import os
import re
import shutil
import stat
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, NamedTuple

from candies.errors import CandiesError
from candies.formats.files.parquet_and_excel import PARQUET, kind_of, parquet_texts, workbook_texts
from candies.formats.files.read_summary import ReadSummary
from candies.text import UNDECODED, marked_encoding

PIECE_BYTES = 1 << 18
LONGEST_TEXT = 1 << 26
"""Characters of a line or a JSON document, which must be held whole."""

_NOT_TEXT = {
    (b"\x28\xb5\x2f\xfd",): "packed with zstd; pipe it in with zstdcat, and give - as the file",
    tuple(b"BZh%d1AY" % level for level in range(1, 10)): "packed with bzip2; pipe it in with bzcat",
    (b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\n\r\r\n"): "a packet capture; run Zeek or Suricata on it",
}
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_PADDING = ("\ufeff", "\0", "\x1a")  # The marks of concatenated files, fixed-width fill, DOS's end of file.


class Piece(NamedTuple):
    """Whole lines, each ending in a line feed, and the number of the first."""

    line: int
    text: str

    def lines(self) -> Iterator[tuple[int, str]]:
        return enumerate(self.text[:-1].split("\n"), self.line)


class _Rewound(io.RawIOBase):
    """A stream whose first bytes have been looked at, which a pipe cannot take back. It counts its bytes."""

    def __init__(self, stream: Any, prompt: bool = False) -> None:
        self.head: bytes = stream.read(512)
        self.count = 0
        self._read = stream.read1 if prompt else stream.read  # A slow pipe is not waited on to fill a piece.

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self.head[self.count : self.count + len(buffer)] or self._read(len(buffer))
        buffer[: len(data)] = data
        self.count += len(data)
        return len(data)


class Source:
    """Reads once, from start to end. The format is told from the content, never from the name."""

    def __init__(
        self, path: Path, encoding: str | None, summary: ReadSummary, sheet: str | None = None
    ) -> None:
        self.converted: str | None = None
        """What the file is, if its text is a table that was made from it."""
        self._sheet = sheet
        self._piped = str(path) == "-"
        self.title = "standard input" if self._piped else str(path)
        self._encoding, self._summary, self._line = encoding, summary, 1
        try:
            self._file = sys.stdin.buffer if self._piped else path.open("rb")
            self._raw = _Rewound(self._file, prompt=True)
        except OSError as error:
            raise CandiesError(f"cannot read {self.title}: {error.strerror}") from None
        status = None if self._piped else os.fstat(self._file.fileno())
        self._size = status.st_size if status and stat.S_ISREG(status.st_mode) else None

    def close(self) -> None:
        if not self._piped:
            self._file.close()

    def progress(self) -> tuple[int, int | None]:
        """Bytes read, and bytes in all if that is known."""
        return self._raw.count, self._size

    def pieces(self) -> Iterator[Piece]:
        rest, size = list[str](), 0
        for text in self._texts():
            whole, end, tail = text.rpartition("\n")
            if end:
                yield self._piece("".join([*rest, whole, end]))
                rest, size = [], 0
            rest.append(tail)
            if (size := size + len(tail)) > LONGEST_TEXT:
                raise CandiesError(
                    f"line {self._line} is over {LONGEST_TEXT >> 20} MB long; write one record a line"
                )
        if size:
            yield self._piece("".join([*rest, "\n"]))

    def _texts(self) -> Iterator[str]:
        try:
            stream = self._unpacked()
            self.converted = kind_of(stream.head)
            if self.converted:
                yield from self._converted(stream)
                return
            self._encoding = marked_encoding(stream.head) or self._encoding
            _refuse_binary(stream.head, self._encoding)
            decoder = codecs.getincrementaldecoder(self._encoding or "utf-8")("surrogateescape")
            newlines = io.IncrementalNewlineDecoder(decoder, translate=True)
            while data := stream.read(PIECE_BYTES):
                yield newlines.decode(data)
            yield newlines.decode(b"", final=True)
        except UnicodeError:
            raise CandiesError(f"the text is not valid {self._encoding} from line {self._line} on") from None
        except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
            raise CandiesError(f"it is damaged or cut short from line {self._line} on ({error})") from None

    def _converted(self, stream: _Rewound) -> Iterator[str]:
        """Their libraries seek, which a pipe cannot."""
        with ExitStack() as stack:
            file: IO[bytes] = self._file
            if self._size is None or stream is not self._raw:
                shutil.copyfileobj(stream, file := stack.enter_context(tempfile.TemporaryFile()))
            file.seek(0)
            if self.converted == PARQUET:
                yield from parquet_texts(file, self._summary)
            else:
                yield from workbook_texts(file, self._sheet, self._summary)

    def _unpacked(self) -> _Rewound:
        if self._raw.head.startswith(b"\x1f\x8b"):
            return _Rewound(gzip.open(io.BufferedReader(self._raw)))
        if self._raw.head.startswith(b"\xfd7zXZ\0"):
            return _Rewound(lzma.open(io.BufferedReader(self._raw)))
        return self._raw

    def _piece(self, text: str) -> Piece:
        if not text.isascii() and (stray := UNDECODED.search(text)):
            line = self._line + text.count("\n", 0, stray.start())
            if self._encoding not in (None, "utf-8-sig"):
                raise CandiesError(f"line {line} is not valid {self._encoding}; check --encoding")
            self._summary.note(
                "encoding",
                f"Line {line} is not UTF-8, so such bytes were read as Windows-1252. "
                "If names look wrong, give the code page with --encoding.",
            )
            text = text.translate(_WINDOWS_1252)
        for padding in _PADDING:
            text = text.replace(padding, "") if padding in text else text
        piece = Piece(self._line, text)
        self._line += text.count("\n")
        return piece


def _refuse_binary(head: bytes, encoding: str | None) -> None:
    for marks, kind in _NOT_TEXT.items():
        if head.startswith(marks):
            raise CandiesError(f"it is {kind}")
    if head[257:262] == b"ustar":
        raise CandiesError("it is a tar archive; extract the file first")
    if not encoding and len(re.findall(b"[\x01-\x08\x0e-\x19]", head)) > 8:
        raise CandiesError("it is not text; give a table, JSON Lines or a log")
