"""The one place where a user's file is opened, unpacked, held to the limits and decoded."""

import codecs
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from io import BufferedIOBase
from pathlib import Path, PurePosixPath
from typing import IO
from xml.etree.ElementTree import Element, ParseError

from lowaltkpi.errors import InputError, UnreadableError

MIB = 1 << 20
MAX_FILE_BYTES = 4096 * MIB
MAX_UNPACKED_BYTES = 4096 * MIB
# Workbooks, XML and JSON are held in memory whole; logs are read a block at a time.
MAX_WHOLE_BYTES = 512 * MIB
MAX_LINE_BYTES = 4 * MIB
MAX_COLUMNS = 20_000
MAX_ROWS = 10_000_000
MAX_SHEET_CELLS = 50_000_000
# Logs pack some 5 to 100 times. A small archive that grows far beyond that is refused early.
MAX_PACKING, _FREE_BYTES = 400, 32 * MIB
HEAD_BYTES = 16_384
_TRIED_BYTES = 4096

_ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b"
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SPLIT = "Split it, or export only the flight and the columns that are needed"

Stream = IO[bytes] | BufferedIOBase


def too_large(path: Path, what: str, limit: int) -> InputError:
    return InputError(f"{what} more than the limit of {limit // MIB} MiB", _SPLIT, path)


def check_unpacked(path: Path, size: int, limit: int = MAX_UNPACKED_BYTES) -> None:
    if size > limit:
        raise too_large(path, "unpacks to", limit)
    _check_packing(path, size, path.stat().st_size)


def _check_packing(path: Path, size: int, packed: int) -> None:
    if size > _FREE_BYTES and size > MAX_PACKING * packed:
        cause = f"unpacks to more than the limit of {MAX_PACKING} times its size"
        raise InputError(cause, "If it is a real log, unpack it first", path)


@contextmanager
def readable(path: Path) -> Iterator[None]:
    """Turn a fault of the disk or of an archive into a refusal that names the file."""
    try:
        yield
    except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile) as error:
        cause = f"is a truncated or damaged archive ({error})"
        raise InputError(cause, "Copy or export it again", path) from None
    except OSError as error:
        raise UnreadableError.of(error, path) from None


@contextmanager
def open_bytes(path: Path) -> Iterator[Stream]:
    """The content, out of its gzip or one-file zip. A workbook or a KMZ stays a zip."""
    with readable(path), ExitStack() as stack:
        if not path.is_file() and path.exists():
            raise InputError("is not an ordinary file", "Name a file", path)
        if path.stat().st_size > MAX_FILE_BYTES:
            raise too_large(path, "holds", MAX_FILE_BYTES)
        stream: Stream = stack.enter_context(path.open("rb"))
        magic = stream.read(4)
        stream.seek(0)
        if magic.startswith(_GZIP):
            _check_gzip(stream, path)
            stream = stack.enter_context(gzip.GzipFile(fileobj=stream))
        elif magic == _ZIP:
            archive = stack.enter_context(zipfile.ZipFile(stream))
            if member := _only_member(archive, path):
                stream = stack.enter_context(open_member(archive, member, path))
            else:
                stream.seek(0)
        yield stream


def _check_gzip(stream: Stream, path: Path) -> None:
    """Refuse a gzip that is packed too tightly before any of it is parsed.

    Its last bytes state its size, but not if it is cut, joined or over 4 GiB. So they and its
    first bytes only raise the suspicion, and unpacking it with no reader settles it.
    """
    packed = path.stat().st_size
    if packed < _TRIED_BYTES:
        return
    start = stream.read(_TRIED_BYTES)
    first = zlib.decompressobj(wbits=31).decompress(start)
    stream.seek(-4, io.SEEK_END)
    stated = int.from_bytes(stream.read(4), "little")
    stream.seek(0)
    if stated > MAX_PACKING * packed or len(first) > MAX_PACKING * len(start) / 4:
        with gzip.GzipFile(fileobj=stream) as content:
            while content.read1(MIB):
                _check_packing(path, content.tell(), stream.tell())
                check_unpacked(path, content.tell())
        stream.seek(0)


def _only_member(archive: zipfile.ZipFile, path: Path) -> zipfile.ZipInfo | None:
    """None for a document that is a zip by nature."""
    names = archive.namelist()
    if {"[Content_Types].xml", "mimetype", "xl/workbook.xml"} & set(names):
        return None
    members = content_members(archive)
    if len(members) == 1:
        return members[0]
    if any(name.lower().endswith((".kml", ".wpml")) for name in names):
        return None
    cause = f"is a zip of {len(members)} files, where one file is needed"
    raise InputError(cause, "Unpack it first", path)


def content_members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    return [info for info in archive.infolist() if _is_content(info)]


def _is_content(info: zipfile.ZipInfo) -> bool:
    name = PurePosixPath(info.filename)
    is_clutter = name.name.lower().startswith((".", "readme", "thumbs.db", "desktop.ini"))
    return not (info.is_dir() or is_clutter or "__MACOSX" in name.parts)


def open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, path: Path) -> IO[bytes]:
    check_unpacked(path, member.file_size)
    try:
        return archive.open(member)
    except (RuntimeError, NotImplementedError):
        cause = "is a zip with a password or an unusual compression"
        raise InputError(cause, "Unpack it first", path) from None


def read_head(path: Path, size: int = HEAD_BYTES) -> bytes:
    """The first bytes of the content. An empty file is refused."""
    with open_bytes(path) as stream:
        head = stream.read(size)
    if len(head) < size and not head.strip(b" \t\r\n\x00\xef\xbb\xbf\xff\xfe"):
        raise InputError("is empty", "Copy or export it again", path)
    return head


def read_bytes(path: Path) -> bytes:
    """The whole content, for formats that cannot be read in blocks."""
    with open_bytes(path) as stream:
        return _read_whole(stream, path)


def _read_whole(stream: Stream, path: Path) -> bytes:
    parts: list[bytes] = []
    while part := stream.read(8 * MIB):
        parts.append(part)
        check_unpacked(path, sum(map(len, parts)), MAX_WHOLE_BYTES)
    return b"".join(parts)


def read_member(path: Path, *endings: str) -> bytes | None:
    """From a zip such as a KMZ, the first member whose name has the first ending that any has."""
    with readable(path), zipfile.ZipFile(path) as archive:
        for ending in endings:
            for member in archive.infolist():
                if member.filename.lower().endswith(ending) and _is_content(member):
                    with open_member(archive, member, path) as stream:
                        return _read_whole(stream, path)
    return None


def stem(path: Path) -> str:
    """`flight.csv.gz` is `flight`."""
    is_packed = path.suffix.lower() in (".gz", ".zip")
    inner = Path(path.stem)
    return inner.stem if is_packed and inner.suffix[1:].isalpha() else path.stem


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by its mark or by the zero bytes beside ASCII characters."""
    if marked := next((name for bom, name in _BOMS.items() if head.startswith(bom)), None):
        return marked
    even, odd = head[0:2048:2], head[1:2048:2]
    for zeros, others, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.5 * len(zeros) and others.count(0) < 0.05 * len(others):
            return name
    return None


def _decode_narrow(data: bytes, *, is_whole: bool = True) -> str:
    for encoding in ("utf-8", "gb18030"):
        try:
            return codecs.getincrementaldecoder(encoding)().decode(data, is_whole)
        except UnicodeDecodeError:
            continue
    # UTF-8 with a few damaged bytes, as a serial line leaves them, or else a Western code page.
    text = data.decode("utf-8", "replace")
    damaged = text.count("\ufffd")
    sound = len(text) - len(text.encode("ascii", "ignore")) - damaged
    return text if sound > damaged else data.decode("cp1252", "replace")


def decode(data: bytes, *, is_whole: bool = True) -> str:
    """UTF-8, UTF-16 or GB18030, with no byte-order mark. A head may end inside a character."""
    if wide := _wide_encoding(data):
        text = codecs.getincrementaldecoder(wide)("replace").decode(data, is_whole)
    else:
        text = _decode_narrow(data.removeprefix(codecs.BOM_UTF8), is_whole=is_whole)
    return text.lstrip("\ufeff")


def is_text(head: bytes) -> bool:
    start = head[:2048].rstrip(b"\x00")
    controls = len(start) - len(start.translate(None, bytes(range(9)) + bytes(range(14, 26))))
    return controls <= 0.02 * len(start) or _wide_encoding(head) is not None


def text_blocks(path: Path, block_bytes: int = MAX_LINE_BYTES) -> Iterator[bytes]:
    """The text as UTF-8, in blocks of whole lines that end in LF or CRLF. The last may lack it."""
    with open_bytes(path) as stream:
        data = stream.read(block_bytes)
        wide = _wide_encoding(data)
        decoder = codecs.getincrementaldecoder(wide)("replace") if wide else None
        rest, size, is_first, is_mac = b"", 0, True, False
        while data:
            size += len(data)
            check_unpacked(path, size)
            if decoder:
                data = decoder.decode(data).encode()
            if is_first:
                data = data.removeprefix(codecs.BOM_UTF8).removeprefix(codecs.BOM_UTF8)
                is_first, is_mac = (
                    False,
                    data.count(b"\r", 0, 65_536) > 4 * data.count(b"\n", 0, 65_536),
                )
            block = rest + (data.replace(b"\r", b"\n") if is_mac else data)
            if len(block) > MAX_LINE_BYTES and block.find(b"\n", 0, MAX_LINE_BYTES) < 0:
                raise too_large(path, "has a line of", MAX_LINE_BYTES)
            data = stream.read(block_bytes)
            end = block.rfind(b"\n") + 1 if data else len(block)
            block, rest = block[:end], block[end:]
            if block:
                yield block if block.isascii() else _decode_narrow(block).encode()


def text_lines(path: Path) -> Iterator[str]:
    """Each line without its ending; blank ones too, so that `enumerate` gives line numbers."""
    for block in text_blocks(path):
        for line in block.decode().removesuffix("\n").split("\n"):
            yield line.rstrip("\r")


def read_text(path: Path) -> str:
    return decode(read_bytes(path))


def read_xml(path: Path, content: bytes | None = None) -> Element:
    """The root element of the file, or of `content` taken from it. Entities are never expanded."""
    from defusedxml import DefusedXmlException, ElementTree

    try:
        root: Element = ElementTree.fromstring(
            decode(read_bytes(path) if content is None else content).strip()
        )
    except DefusedXmlException:
        cause = "declares XML entities, which are never expanded"
        raise InputError(cause, "Export it again without a DOCTYPE", path) from None
    except ParseError as error:
        cause = f"is truncated or is not valid XML ({str(error).partition(':')[0]})"
        place = f"line {error.position[0]}"
        raise InputError(cause, "Copy or export it again", path, place) from None
    return root
