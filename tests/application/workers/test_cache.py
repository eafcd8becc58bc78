import shutil

from muxplan.application.ingest import importing
from muxplan.application.networks import coverage
from muxplan.application.workers import worker
from muxplan.example import write_example
from muxplan.files.project.loading import read_project
from tests.application.world import ADMIN, World


def test_a_job_whose_cache_is_deleted_under_it_is_tried_again(db, tmp_path, monkeypatch):
    project = read_project(write_example(tmp_path / "project", size="small"))
    monkeypatch.setenv("MUXPLAN_DATA_DIR", str(tmp_path / "worker"))
    world = World.__new__(World)
    world.connect(db, project.network.name)
    importing.import_project(db, ADMIN, project)
    predict = worker.HANDLERS["predict"]

    def predict_in_a_deleted_cache(task):
        area, predicted = task.area, task.predictions.get
        if task.job.attempt == 1:
            assert area.terrain.digest  # the job has begun to use it
            shutil.rmtree(tmp_path / "worker" / "cache")
            predicted(task.row.id, task.network, area, task.progress)
        return predict(task)

    monkeypatch.setitem(worker.HANDLERS, "predict", predict_in_a_deleted_cache)
    world.settle()
    ((error,),) = world.sql("UPDATE jobs SET due_at = now() WHERE state = 'queued' RETURNING error")
    assert "cache was damaged" in error
    world.settle()
    assert coverage.current(db, ADMIN, world.name)
