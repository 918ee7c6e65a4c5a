"""A zip of several files stands for a folder of them."""

import re
import shutil
import zipfile
import zlib
from pathlib import Path

from lowaltkpi.errors import InputError
from lowaltkpi.readers.text.files import check_unpacked, content_members, open_member, readable

MAX_MEMBERS = 20_000
# A folder and a name this long, in the temporary folder, stay within Windows' 260 characters.
MAX_NAME_LETTERS = 80
# Windows takes these for devices, whatever suffix follows.
_RESERVED = re.compile(r"(?i)^(con|prn|aux|nul|conin\$|conout\$|(?:com|lpt)[0-9¹²³])(?= *(?:\.|$))")
_HAS_UTF8_NAME = 0x800


def unpack(path: Path, folder: Path) -> list[Path]:
    """The files that it held, now under `folder`; none if it is not a zip of several."""
    if path.suffix.lower() != ".zip" or not zipfile.is_zipfile(path):
        return []
    with readable(path), zipfile.ZipFile(path) as archive:
        members = content_members(archive)
        if len(members) < 2:
            return []
        if len(members) > MAX_MEMBERS:
            raise InputError(
                f"holds more than the limit of {MAX_MEMBERS} files", "Unpack it first", path
            )
        check_unpacked(path, sum(member.file_size for member in members))
        targets = [folder.joinpath(*_safe_parts(member)) for member in members]
        for member, target in zip(members, targets, strict=True):
            if target.exists():
                raise InputError(f"holds two files called {target.name}", "Unpack it first", path)
            target.parent.mkdir(parents=True, exist_ok=True)
            with open_member(archive, member, path) as packed, target.open("wb") as file:
                shutil.copyfileobj(packed, file)
    return sorted(targets)


def _safe_parts(member: zipfile.ZipInfo) -> list[str]:
    """Its name as its writer meant it, unable to lead out of the folder."""
    name = member.filename
    if not member.flag_bits & _HAS_UTF8_NAME:
        raw = name.encode("cp437", "replace")
        try:
            name = raw.decode("utf-8")
        except UnicodeDecodeError:
            name = raw.decode("gb18030", "replace")  # As Chinese Windows writes them.
    parts = (
        re.sub(r'[\x00-\x1f<>:"|?*]', "_", part).rstrip(". ") for part in re.split(r"[/\\]", name)
    )
    *folders, file = [_RESERVED.sub(r"\1_", part) for part in parts if part] or ["unnamed"]
    stem, dot, suffix = file.rpartition(".") if "." in file[-8:] else (file, "", "")
    if len("/".join(folders)) > MAX_NAME_LETTERS:
        folders = [_shortened("-".join(folders))]
    return [*folders, _shortened(stem) + dot + suffix]


def _shortened(name: str) -> str:
    if len(name) <= MAX_NAME_LETTERS:
        return name
    return f"{name[: MAX_NAME_LETTERS - 9]}~{zlib.crc32(name.encode()):08x}"
