"""Work that the optimisers do, and how far it has come."""

from collections.abc import Callable

import streamlit as st

from muxplan.application import jobs
from muxplan.application.views import JobView
from muxplan_dashboards.ui import parts, words
from muxplan_dashboards.ui.visit import Visit, screen


def describe(job: JobView) -> None:
    title = f"{words.name(job.kind)} job {job.id}"
    if job.state == "queued":
        parts.text(parts.with_note(title, f"Queued since {words.when(job.created_at)}"))
    elif job.state == "running":
        parts.text(parts.with_note(title, job.task or "Starting"))
        st.progress(min(max(job.progress, 0.0), 1.0))
    else:
        outcome = f"{title}: {words.name(job.state).lower()}."
        parts.notice(
            [outcome, *(job.error or "").splitlines()[:5]], "bad" if job.error else "plain"
        )


def start(name: str, job: JobView) -> None:
    """Keep a job in this session, for `follow` to show."""
    st.session_state[f"job-{name}"] = job.id
    st.rerun()


def follow(name: str, done: Callable[[JobView], None] | None = None) -> None:
    """Show the progress of the job that was started under this name, if any."""
    if f"job-{name}" in st.session_state:
        _follow(f"job-{name}", done)
    elif failed := st.session_state.pop(f"job-{name}-failed", None):
        describe(failed)


@st.fragment(run_every=1)
@screen
def _follow(visit: Visit, key: str, done: Callable[[JobView], None] | None) -> None:
    if key not in st.session_state:
        return
    job = visit.ask(jobs.get, st.session_state[key])
    if job.state in ("queued", "running"):
        with st.container(border=True, key=f"card-{key}"):
            describe(job)
        return
    del st.session_state[key]
    if job.state != "done":
        st.session_state[f"{key}-failed"] = job
    elif done:
        done(job)
    st.rerun()


@st.fragment(run_every=3)
@screen
def reload_on_change(visit: Visit, read: Callable[[Visit], object], shown: object) -> None:
    """Draw the page again once `read` no longer gives what is shown, and not before."""
    if read(visit) != shown:
        st.rerun()
