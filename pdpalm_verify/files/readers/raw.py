"""The one place where a file becomes bytes or text, and where sizes are held to what memory allows."""

import bz2
import codecs
import contextlib
import gzip
import io
import lzma
import math
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

COMPRESSED = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
BYTES_PER_COORDINATE = 200  # The vectors that a solve keeps for each row and each column.
BYTES_PER_NUMBER = 8
BYTES_PER_NONZERO = 24  # Its value, its row and its column.
ASSUMED_MEMORY = 2**34  # 16 GiB, where the system does not say.
# The memory that is allowed for, as a multiple of a file's bytes, and of those that a compressed one unpacks to.
PLAIN_GROWTH, UNPACKED_GROWTH = 2, 8
CHUNK_BYTES = 2**24  # Unpacked at a time, so that an oversized file is refused before it fills the memory.
SNIFFED_BYTES = 2000  # From which UTF-16 without a byte-order mark is told.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def memory_limit() -> int:
    """The machine's memory, or the container's share of it."""
    limits = []
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with contextlib.suppress(ValueError, OSError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits, default=ASSUMED_MEMORY)


def require_memory(needed: float, what: str) -> None:
    if needed > (limit := memory_limit()):
        raise ValueError(
            f"{what} would need {needed / 2**30:.3g} GiB, beyond the memory limit of {limit / 2**30:.3g} GiB"
        )


def require_room(name: str, shape: Any, nonzeros: int | None = None) -> None:
    """Refuse a declared size before anything is allocated. Without `nonzeros` the array is dense."""
    sizes = [int(size) for size in shape]
    stored = BYTES_PER_NUMBER * math.prod(sizes) if nonzeros is None else BYTES_PER_NONZERO * int(nonzeros)
    require_memory(stored + BYTES_PER_COORDINATE * sum(sizes), f"{name} of size {'×'.join(map(str, sizes))}")


@contextlib.contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Libraries raise all sorts of errors on a damaged file. They all mean the same to the user."""
    try:
        yield
    except (ValueError, ImportError, FileNotFoundError, PermissionError, Warning):
        raise
    except Exception as error:
        raise ValueError(f"not a readable {kind} file ({type(error).__name__}: {error})") from error


def suffix_of(path: Path) -> str:
    """In lower case, and without that of a compression."""
    return Path(re.sub(r"\.(gz|bz2|xz)$", "", path.name.lower())).suffix


def open_binary(path: Path) -> IO[bytes]:
    """Seekable content, unpacked if the file is compressed."""
    with path.open("rb") as file:
        head = file.read(max(map(len, COMPRESSED)))
    opener: Any = next((opener for mark, opener in COMPRESSED.items() if head.startswith(mark)), None)
    if opener is None:
        require_memory(PLAIN_GROWTH * path.stat().st_size, "the file")
        return path.open("rb")
    content = io.BytesIO()
    try:
        with opener(path, "rb") as file:
            while chunk := file.read(CHUNK_BYTES):
                content.write(chunk)
                require_memory(UNPACKED_GROWTH * content.tell(), "the unpacked file")
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise ValueError(f"the compressed data is damaged: {error}") from None
    content.seek(0)
    return content


def require_room_to_unzip(file: IO[bytes], growth: int) -> None:
    with zipfile.ZipFile(file) as archive:
        require_memory(growth * sum(member.file_size for member in archive.infolist()), "the unpacked file")
    file.seek(0)


def _encoding_of(content: bytes) -> str:
    if marked := next((name for mark, name in _MARKS if content.startswith(mark)), None):
        return marked
    # In UTF-16, an ASCII character has one zero byte, always on the same side.
    head = content[:SNIFFED_BYTES]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    mostly_ascii = max(even, odd) > len(head) / 4
    one_sided = min(even, odd) < max(even, odd) / 4
    if mostly_ascii and one_sided:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"  # Code pages agree on digits, so a wrong guess can garble names but not numbers.
    return "utf-8"


def read_text(path: Path, encoding: str | None) -> str:
    """With lines that end in \\n."""
    with open_binary(path) as file:
        content = file.read()
    chosen = encoding or _encoding_of(content)
    try:
        text = content.decode(chosen, errors="replace" if chosen == "cp1252" else "strict")
    except LookupError:
        raise ValueError(f"there is no encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        raise ValueError(f"it is not {chosen} text (byte {error.start}); name the right one with --encoding") from None
    if "\0" in (text := text.rstrip("\0\x1a")):
        raise ValueError("it holds binary data, not text")
    if not text.strip():
        raise ValueError("the file is empty")
    return text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
