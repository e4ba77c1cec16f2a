"""The defects' stage on a Dask cluster of one and of two one-thread workers, each a process of its own."""

import logging
import tempfile
from functools import partial
from pathlib import Path

from distributed import LocalCluster

from benchmarks.studies import trunk_lines
from benchmarks.timing import best_of
from piperisk.assessment import anomalies
from piperisk.assessment.cluster import Cluster
from piperisk.assessment.listed import Anomalies
from piperisk.assessment.stages import in_memory
from piperisk.readers.inputs.gather import in_study_folder, read_inputs, read_study


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = trunk_lines(Path(folder, "study"), 330_000)
        study, p = read_study(path, path.name)
        inputs, seconds = read_inputs(study, p, path.name, partial(in_study_folder, path)), []
        with in_memory(study, p, inputs) as calculation:
            db = calculation.store.output(0, [calculation[Anomalies].tables], []).db
            db.run("corrosion")
            metal_loss = db.frame(anomalies.METAL_LOSS, list(range(len(inputs.listings))))
            defects = anomalies.prepared(db, metal_loss, p, None)
    for workers in (1, 2):
        options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
        with LocalCluster(n_workers=workers, threads_per_worker=1, **options) as cluster:
            results = partial(anomalies.assessed, defects, study.horizon_years, Cluster(cluster.scheduler_address), p)
            seconds.append(best_of(lambda results=results: sum(1 for _ in results()), 2))  # type: ignore[misc]
    print(f"One worker {seconds[0]:.1f} s, two {seconds[1]:.1f} s; {seconds[0] / seconds[1]:.2f} times")
