"""Read a file within a limit, and write the results whole or not at all."""

import os
import secrets
import shutil
import sys
from collections.abc import Mapping
from pathlib import Path

MAX_FILE_BYTES = 100_000_000


def read_bytes(path: Path) -> bytes:
    # A pipe has no size beforehand.
    with path.open("rb") as file:
        is_large = path.stat().st_size > MAX_FILE_BYTES
        data = b"" if is_large else file.read(MAX_FILE_BYTES + 1)
    if is_large or len(data) > MAX_FILE_BYTES:
        raise ValueError(
            f"The file is larger than the limit of {MAX_FILE_BYTES // 10**6} MB. Leave out the "
            "columns that do not matter, or use skanticluster from Python."
        )
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(
            "The file is an old xls workbook, or has a password. Save it as xlsx or CSV."
        )
    return data


def write_files(files: Mapping[str | None, bytes]) -> None:
    """Write each file beside its place, and then move them all there. None is standard output."""
    drafts = {}
    try:
        for name, data in files.items():
            if name is None:
                continue
            if (path := Path(name)).exists() and not path.is_file():  # a pipe or a device
                path.write_bytes(data)
                continue
            path = path.resolve()
            drafts[path] = path.with_name(f".{secrets.token_hex(4)}.tmp")
            drafts[path].write_bytes(data)
            if path.exists():
                shutil.copymode(path, drafts[path])
        for name, path in [(str(path), path) for path in drafts]:
            os.replace(drafts[path], name)
    except OSError as error:
        raise ValueError(
            f"Cannot write {name}: {error.strerror}. If it is open, close it."
        ) from None
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
    if None in files:
        sys.stdout.buffer.write(files[None])
        sys.stdout.buffer.flush()
