"""The previous run that a study names."""

from pathlib import Path

from piperisk.errors import InputError, Problem
from piperisk.models.previous.past_run import PastRun
from piperisk.readers.inputs.gather import in_study_folder
from piperisk.store import manifest, past_runs
from piperisk.study import Study


def previous_of(study: Study, path: Path) -> PastRun | None:
    """The run that the study at this path names, if any."""
    if not (written := study.inputs.previous):
        return None
    folder = in_study_folder(path, written)
    if not (folder / manifest.NAME).is_file():
        message = f'previous is "{written}", but that is no run: it has no {manifest.NAME}.'
        cure = "Name the whole folder of an earlier review, as seen from the study's own folder."
        raise InputError(Problem(path.name, message, cure))
    return past_runs.from_folder(folder, written, "Restore it from a copy, or name another run.")
