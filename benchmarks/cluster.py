"""The defects' stage on a Dask cluster of one and of two one-thread workers, each a process of its own."""

import logging
import tempfile
from functools import partial
from pathlib import Path

from distributed import LocalCluster

from benchmarks.studies import trunk_lines
from benchmarks.timing import best_of
from piperisk.readers.inputs.gather import in_study_folder, read_inputs, read_study
from piperisk.store.database import Database
from piperisk.tasks import corrosion
from piperisk.tasks.context import Review
from piperisk.tasks.ingest import ingest


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Database() as db:
        path = trunk_lines(Path(folder, "study"), 330_000)
        study, p = read_study(path, path.name)
        review = Review(study, p, read_inputs(study, p, path.name, partial(in_study_folder, path)), db)
        ingest.fn(review)
        defects, seconds = corrosion.prepared(review, db.frame(corrosion.METAL_LOSS)), []
        for workers in (1, 2):
            options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
            with LocalCluster(n_workers=workers, threads_per_worker=1, **options) as cluster:
                review.dask = cluster.scheduler_address
                seconds.append(best_of(lambda: sum(1 for _ in corrosion.assessed(review, defects)), 2))
    print(f"One worker {seconds[0]:.1f} s, two {seconds[1]:.1f} s; {seconds[0] / seconds[1]:.2f} times")
