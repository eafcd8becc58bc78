"""What a worker does for each kind of job in `jobs.KINDS`.

Start with `worker`, which claims a job, reads its `task.Task` and calls its handler. `outages`,
`way_back`, `mending`, `planned_work`, `runs` and `waves` make plans, which `offers` stores and
`checks` scores again after a change. Both hold them to `safety`. `impact` scores the network,
`probing` sets measurements against the model, `studies` answers questions and makes plans of the
answers, and `tiles` draws maps.
"""

from collections.abc import Callable

from muxplan.application.workers import (
    checks,
    impact,
    outages,
    planned_work,
    probing,
    runs,
    studies,
    tiles,
    waves,
)
from muxplan.application.workers.task import Commit, Task
from muxplan.store.values import JobKind

HANDLERS: dict[JobKind, Callable[[Task], Commit]] = {
    "impact": impact.score,
    "predict": impact.score,
    "incident": outages.plan_next,
    "check_plans": checks.check,
    "search": runs.across_the_network,
    "edit": runs.for_an_edit,
    "check_measurements": probing.check,
    "calibrate": probing.calibrate,
    "wave": waves.plan_next,
    "stragglers": waves.plan_around_stragglers,
    "planned_work": planned_work.assess_work,
    "study": studies.answer,
    "study_plan": studies.offer,
    "map": tiles.draw,
}
