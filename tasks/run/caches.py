"""Files that only save time: each can be deleted or damaged, at the cost of a slower run."""

import pickle
import struct
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa

from tasks.log import log
from tasks.store.store import sha256

_LABEL_BYTES = 128
_LAYOUT = 2
"""Seeds the checksum, so that a file in another layout counts as damaged."""
_SIZES = struct.Struct("<QQ")
_FEWEST_BYTES_APART = 1 << 16


def pack(label: str, value: object) -> bytes:
    """`label` says what the value was made from, and can be read without unpacking the value.

    After the label and a checksum come blocks: the pickle, and then each large array. Keeping the
    arrays out of the pickle saves copying them. A block starts with its plain and packed sizes.
    """
    arrays: list[memoryview] = []

    def stays_in_pickle(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes < _FEWEST_BYTES_APART:
            return True
        arrays.append(buffer.raw())
        return False

    content = pickle.dumps(value, pickle.HIGHEST_PROTOCOL, buffer_callback=stays_in_pickle)
    parts, checksum = [], _LAYOUT
    for block in (memoryview(content), *arrays):
        packed = pa.compress(block, "lz4")
        parts += [_SIZES.pack(len(block), len(packed)), packed]
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    return b"".join([label.encode().ljust(_LABEL_BYTES), checksum.to_bytes(4), *parts])


def unpack(content: bytes | None) -> Any:
    """None if there is no content, or if it is damaged."""
    checksum, rest = (
        memoryview(content or b"")[start:end]
        for start, end in ((_LABEL_BYTES, _LABEL_BYTES + 4), (_LABEL_BYTES + 4, None))
    )
    if not rest or zlib.crc32(rest, _LAYOUT) != int.from_bytes(checksum):
        return None
    blocks = []
    while rest:
        size, packed_size = _SIZES.unpack_from(rest)
        end = _SIZES.size + packed_size
        blocks.append(pa.decompress(rest[_SIZES.size : end], size, "lz4"))
        rest = rest[end:]
    return pickle.loads(blocks[0], buffers=blocks[1:])


@dataclass(frozen=True)
class CacheFolder:
    """A folder with one packed file for each product."""

    path: Path

    def _file(self, code: str) -> Path:
        return self.path / sha256(code.encode())

    def has(self, code: str, label: str) -> bool:
        """Whether the product has a file whose label starts with `label`."""
        with suppress(OSError), self._file(code).open("rb") as file:
            return file.read(len(label)) == label.encode()
        return False

    def read(self, code: str, label: str) -> bytes | None:
        with suppress(OSError):
            return self._file(code).read_bytes() if self.has(code, label) else None
        return None

    def move(self, code: str, label_end: str, target: "CacheFolder") -> None:
        """Move the product's file to `target`, if it has one whose label ends so."""
        with suppress(OSError):
            with self._file(code).open("rb") as file:
                label = file.read(_LABEL_BYTES).rstrip()
            if label.endswith(label_end.encode()):
                target.path.mkdir(parents=True, exist_ok=True)
                self._file(code).replace(target._file(code))

    def write(self, code: str, content: bytes) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._file(code).write_bytes(content)
        except OSError as error:
            log.warning(
                "warning: the file of %s in %s could not be saved (%s), so the next run will be"
                " slower.",
                *(code, self.path, error),
            )
            with suppress(OSError):
                self._file(code).unlink()
