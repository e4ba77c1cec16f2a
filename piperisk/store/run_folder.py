"""A run is built under a hidden name beside its place, and renamed when it is whole."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path, PurePosixPath

from piperisk.errors import InputError, Problem, RunError
from piperisk.file_parts import is_geodatabase, parts
from piperisk.store.folders import lock_beside, locked, removed_afterwards, rename, sync

_DRAFT = ".piperisk-draft-"


def require_free(out: Path) -> None:
    try:
        taken = out.exists() and (not out.is_dir() or any(out.iterdir()))
    except OSError as error:
        raise RunError(f"{out} cannot be opened: {error.strerror}.") from None
    if taken:
        raise InputError(
            Problem(str(out), "this is not a new or empty folder.", "Runs are never overwritten: name another.")
        )
    if out.exists() and not os.access(out, os.W_OK):
        raise RunError(f"Cannot write in {out}: it is read-only. Choose another folder with --out.")
    if out.exists() and (os.path.ismount(out.resolve()) or out.samefile(".")):
        message = "a finished run is moved into place whole, so it cannot be the working folder or the top of a disk."
        raise InputError(Problem(str(out), message, f"Name a folder inside it, such as {out / 'run'}."))


class Draft:
    """The folder of a run in the making."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.copies: dict[str, str] = {}

    def keep(self, written: str, original: Path) -> Path:
        """Copy an input into inputs/. The run reads the copy, so that an edit meanwhile cannot reach it."""
        if written not in self.copies:
            if not (original.is_file() or is_geodatabase(original)) or not os.access(original, os.R_OK):
                return original  # its reader says what is wrong
            names = [Path(original.name), *(part.relative_to(original.parent) for part in parts(original))]
            folders = (PurePosixPath("inputs", f"{n}" if n > 1 else "") for n in count(1))
            folder = next(f for f in folders if not any((self.path / f / name).exists() for name in names))
            _copy_steady(original, self.path / folder)
            self.copies[written] = str(folder / original.name)
        return self.path / self.copies[written]

    def write(self, name: str, text: str) -> None:
        """An input that is no copy of a file. It goes in before any that might have its name."""
        (self.path / name).parent.mkdir(exist_ok=True)
        (self.path / name).write_text(text, encoding="utf-8", newline="\n")

    def publish(self, out: Path, numbered: bool = False) -> Path:
        """Give the run its name. If `numbered`, a name that is taken gets -2, -3 and so on."""
        for path in [*self.path.rglob("*"), self.path]:
            sync(path)
        for number in count(1):
            name = out if number == 1 else out.with_name(f"{out.name}-{number}")
            try:
                rename(self.path, name.resolve())  # fails if another run got there first
            except OSError as error:
                if error.errno not in (errno.ENOTEMPTY, errno.EEXIST, errno.ENOTDIR):
                    raise
                if not numbered:
                    raise RunError(
                        f"{out} was filled by something else during the run, and is left as it is."
                    ) from None
            else:
                break
        sync(self.path.parent)
        return name


def _stamps(source: Path) -> dict[Path, tuple[int, int]]:
    return {part: (part.stat().st_mtime_ns, part.stat().st_size) for part in parts(source)}


def _copy_steady(source: Path, folder: Path) -> None:
    """All its parts, as they were at one moment."""
    for _ in range(3):
        try:
            (folder / source.name if source.is_dir() else folder).mkdir(parents=True, exist_ok=True)
            before = _stamps(source)
            copies = [shutil.copyfile(part, folder / part.relative_to(source.parent)) for part in before]
            if before == _stamps(source):
                return
            for copy in copies:
                copy.unlink()
        except OSError as error:
            raise RunError(f"{source} could not be copied into the run: {error.strerror}.") from None
    raise RunError(f"{source} kept changing while it was being read. Try again when it has been saved.")


@contextmanager
def draft_in(parent: Path) -> Iterator[Draft]:
    """A draft that is removed unless it is published. Any that a power cut has left are swept up first."""
    made = [folder for folder in (parent, *parent.parents) if not folder.exists()]
    path = parent / f"{_DRAFT}{secrets.token_hex(6)}"
    try:
        parent.mkdir(parents=True, exist_ok=True)
        for stale in parent.glob(f"{_DRAFT}*"):
            # An empty one may be another run's, made this instant and not yet locked.
            with suppress(OSError):
                if any(stale.iterdir()):
                    with locked(stale, wait=False, file=lock_beside(stale)):
                        shutil.rmtree(stale)
                    lock_beside(stale).unlink(missing_ok=True)
        path.mkdir()
    except OSError as error:
        raise RunError(f"Cannot write in {parent}: {error.strerror}. Choose another folder with --out.") from None
    with removed_afterwards(path, *made), locked(path, file=lock_beside(path)):
        yield Draft(path)
