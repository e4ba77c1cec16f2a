"""The review's tasks one after another, in memory and unseen by Prefect: for reviews made within a review."""

from collections.abc import Iterator
from contextlib import contextmanager

from piperisk.models.parameters import Parameters
from piperisk.readers.study_files import StudyFiles
from piperisk.store.database import Database
from piperisk.study import Study
from piperisk.tasks.combine import combine
from piperisk.tasks.context import Review
from piperisk.tasks.corrosion import corrosion
from piperisk.tasks.ingest import ingest
from piperisk.tasks.threats import equipment, excavation, ground
from piperisk.tasks.update import update

THREATS = (corrosion, excavation, ground, equipment)


@contextmanager
def reviewed(study: Study, p: Parameters, files: StudyFiles) -> Iterator[Review]:
    with Database() as db:
        review = Review(study, p, files, db)
        for task in (ingest, *THREATS, update, combine):
            task.fn(review)
        yield review
