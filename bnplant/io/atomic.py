"""Writing files so that an interruption leaves the old ones whole."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Mapping
from pathlib import Path

from bnplant.errors import InputError

PathLike = str | os.PathLike[str]


def write_atomically(path: PathLike, content: str | bytes) -> None:
    write_together({Path(path): content})


def write_together(files: Mapping[Path, str | bytes]) -> None:
    """No file is replaced until all the new ones are complete on disk."""
    drafts: dict[Path, Path] = {}
    path = Path()
    try:
        for path, content in files.items():
            real = path.resolve()  # Through a link, it is the file behind that changes.
            drafts[real] = draft = real.with_name(f".bnplant-{secrets.token_hex(6)}.tmp")
            with draft.open("xb") as stream:
                stream.write(content.encode() if isinstance(content, str) else content)
                stream.flush()
                os.fsync(stream.fileno())
            if real.is_file():
                shutil.copymode(real, draft)
        for path, draft in drafts.items():
            os.replace(draft, path)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}; check that its folder exists and that no "
            "other program has it open"
        ) from error
    finally:
        for draft in drafts.values():
            if draft.exists():
                draft.unlink()
