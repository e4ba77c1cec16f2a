"""The first task: inputs into the store."""

from piperisk.store.load import load
from piperisk.tasks.context import Review, step


@step
def ingest(review: Review) -> None:
    load(review.db, review.study, review.p, review.files)
    review.db.run("findings")
    review.db.run("defect_views")
