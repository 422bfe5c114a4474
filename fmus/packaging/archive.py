"""Reads and writes the ZIP archives that FMUs and SSPs are."""

import functools
import hashlib
import lzma
import re
import shutil
import time
import zipfile
import zlib
from pathlib import Path

from coldflow.components.core.cache import cached_folder
from coldflow.components.core.errors import InputError

DESCRIPTION = "modelDescription.xml"
LARGEST_UNPACKED_BYTES = 4 << 30
MOST_MEMBERS = 100_000
_COARSEST_FILE_CLOCK_SECONDS = 2.0


def write_archive(folder: Path, destination: Path) -> None:
    """Zip `folder`. The same content always gives the same bytes."""
    with zipfile.ZipFile(destination, "w") as archive:
        for path in sorted(folder.rglob("*")):
            if path.is_file():
                member = zipfile.ZipInfo(path.relative_to(folder).as_posix())
                member.external_attr = 0o100644 << 16
                archive.writestr(member, path.read_bytes(), zipfile.ZIP_DEFLATED)


@functools.lru_cache(maxsize=256)
def _hash(path: Path, *stamp: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def file_hash(path: Path) -> str:
    """The SHA-256 of a file. Studies ask in every run, so it is read again only if it may have changed."""
    status = path.stat()
    stamp = (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    settled = time.time() - max(status.st_mtime, status.st_ctime) > _COARSEST_FILE_CLOCK_SECONDS
    return _hash(path, *stamp) if settled else _hash.__wrapped__(path)


def _extract(path: Path, folder: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        if (
            len(members) > MOST_MEMBERS
            or sum(member.file_size for member in members) > LARGEST_UNPACKED_BYTES
        ):
            raise InputError(
                f"{path}: the archive is past the limit of {MOST_MEMBERS} files "
                f"or {LARGEST_UNPACKED_BYTES >> 30} GiB unpacked"
            )
        names = [member.filename.replace("\\", "/") for member in members]
        for name in names:
            if re.match(r"/|[A-Za-z]:", name) or ".." in name.split("/"):
                raise InputError(f"{path}: the archive's path '{name}' leaves its folder")
        for member, name in zip(members, names, strict=True):
            target = folder / name
            (target if name.endswith("/") else target.parent).mkdir(parents=True, exist_ok=True)
            if not name.endswith("/"):
                with archive.open(member) as source, target.open("wb") as copy:
                    shutil.copyfileobj(source, copy)
                if member.external_attr >> 16 & 0o100:  # some FMUs start a helper program
                    target.chmod(0o755)


def unpack(path: Path) -> tuple[Path, str]:
    """The folder in which the archive lies unpacked, once for all runs, and the archive's hash."""
    try:
        content = file_hash(path)
        return cached_folder("unpacked", content[:24], lambda folder: _extract(path, folder)), content
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, UnicodeError) as error:
        raise InputError(f"{path}: the archive is broken: {error}") from error
    except OSError as error:
        raise InputError(f"{path}: cannot be unpacked: {error.strerror or error}") from error
