"""Files that hold other files: zip, tar, and a workbook with its sheets."""

import tarfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from typing import IO, Any, NamedTuple

from offhabit.reading import limits
from offhabit.reading.compression import DamagedFileError, Generated, OverLimitError, expands_too_far
from offhabit.schema.events import DAY, SECOND

_ENCRYPTED = 0x1
_EARLIEST_YEAR = 1981  # zip writes 1980 where it has no date


class Member(NamedTuple):
    name: str  # empty for a workbook's only sheet
    size: int  # unpacked, as far as the archive says
    modified: int | None
    open: Callable[[], Any]


def is_archive(start: bytes) -> bool:
    return start.startswith((b"PK\x03\x04", b"PK\x05\x06")) or start[257:263] in (b"ustar\x00", b"ustar ")


def members(file: IO[bytes], most_bytes: int) -> list[Member]:
    """In the order of their names, less hidden files, as in a folder. Nothing is written out under a member's name."""
    is_zip = file.read(4) in (b"PK\x03\x04", b"PK\x05\x06")
    file.seek(0)
    try:
        found = _zipped(zipfile.ZipFile(file)) if is_zip else list(_tarred(file))
    except (ValueError, NotImplementedError) as error:
        raise DamagedFileError(f"the archive is damaged ({error})") from error
    if len(found) > limits.MEMBERS:
        raise too_many_members()
    if sum(member.size for member in found) > most_bytes:
        raise expands_too_far()
    names = {member.name for member in found}
    if "xl/workbook.xml" in names:
        return _sheets(file, found)
    if {"mimetype", "content.xml"} <= names or "[Content_Types].xml" in names:
        raise DamagedFileError("the file is an office document, but no .xlsx workbook: save it as .xlsx or CSV")
    return sorted((member for member in found if not _is_hidden(member.name)), key=lambda member: member.name)


def too_many_members() -> OverLimitError:
    return OverLimitError(f"the archive holds more than {limits.MEMBERS:,} files")


def _is_hidden(name: str) -> bool:
    return any(part == "__MACOSX" or (part.startswith(".") and part.strip(".")) for part in name.split("/"))


def _zipped(archive: zipfile.ZipFile) -> list[Member]:
    def opened(info: zipfile.ZipInfo) -> IO[bytes]:
        if info.flag_bits & _ENCRYPTED:
            raise DamagedFileError("the file is encrypted: unpack it with its password")
        try:
            return archive.open(info)
        except (NotImplementedError, ValueError) as error:
            raise DamagedFileError(f"the file cannot be unpacked ({error}): unpack it with another tool") from error

    def modified(info: zipfile.ZipInfo) -> int | None:
        with suppress(ValueError):
            if info.date_time[0] >= _EARLIEST_YEAR:
                return int(datetime(*info.date_time, tzinfo=UTC).timestamp()) * SECOND
        return None

    files = (info for info in archive.infolist() if info.filename and not info.is_dir())
    return [Member(info.filename, info.file_size, modified(info), partial(opened, info)) for info in files]


def _tarred(file: IO[bytes]) -> Iterator[Member]:
    archive = tarfile.TarFile(fileobj=file, errors="backslashreplace")
    for count, info in enumerate(archive):
        if count > limits.MEMBERS:
            raise too_many_members()
        if info.isfile():
            modified = int(info.mtime * SECOND) if 366 * DAY < info.mtime * SECOND < 2**62 else None
            yield Member(info.name.removeprefix("./"), info.size, modified, partial(archive.extractfile, info))


def _sheets(file: IO[bytes], parts: list[Member]) -> list[Member]:
    from offhabit.reading.workbooks import sheets  # openpyxl is slow to load

    if sum(part.size for part in parts if not part.name.startswith("xl/worksheets/sheet")) > limits.WORKBOOK_BYTES:
        raise OverLimitError(f"the workbook holds more than {limits.WORKBOOK_BYTES >> 20} MiB of text: save it as CSV")
    found = sheets(file)
    return [
        Member(name if len(found) > 1 else "", 0, None, partial(_generated, lines)) for name, lines in found.items()
    ]


def _generated(make: Callable[[], Iterator[bytes]]) -> Generated:
    return Generated(make())
