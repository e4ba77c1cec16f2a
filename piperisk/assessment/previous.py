"""The previous run that a study names."""

import os
from pathlib import Path

from piperisk.errors import InputError, Problem
from piperisk.models.previous.past_run import PastRun
from piperisk.readers.inputs.gather import in_study_folder
from piperisk.store import manifest, past_runs
from piperisk.study import Study


def _runs_near(folder: Path, written: Path, study_folder: Path) -> list[str]:
    """The runs that may be meant: from the working folder, around a file of one, or the latest of their folder."""
    near = folder if folder.is_dir() else folder.parent
    meant = [written, near, *(one.parent for one in sorted(near.glob(f"*/{manifest.NAME}"))[-3:])]
    runs = dict.fromkeys(one.resolve() for one in meant if (one / manifest.NAME).is_file())
    home = study_folder.resolve()
    return [f'"{Path(os.path.relpath(one, home) if one.drive == home.drive else one).as_posix()}"' for one in runs]


def previous_of(study: Study, path: Path) -> PastRun | None:
    """The run that the study at this path names, if any."""
    if not (written := study.inputs.previous):
        return None
    folder = in_study_folder(path, written)
    if not (folder / manifest.NAME).is_file():
        why = f"that is no run: it has no {manifest.NAME}" if folder.exists() else "there is no such folder"
        cure = "Name the whole folder of an earlier review, as seen from the study's own folder."
        if near := _runs_near(folder, Path(written), path.parent):
            cure += f" Is it {' or '.join(near)}?"
        raise InputError(Problem(path.name, f'previous is "{written}", but {why}.', cure))
    return past_runs.from_folder(folder, written, "Restore it from a copy, or name another run.")
