"""MILP solvers in processes of their own, which can be ended on time and cannot print."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Generator, Sequence
from typing import IO, cast

from muxplan.arrays import Floats, Ints
from muxplan.solver.budget import Budget
from muxplan.solver.models.engines import Engine, MilpSolution, solve_milp
from muxplan.solver.models.model import LinearModel

Entrant = tuple[Engine, tuple[Ints, Floats] | None]  # a solver, and its hint


def race(
    model: LinearModel, entrants: Sequence[Entrant], seed: int, budget: Budget
) -> Generator[MilpSolution, None, None]:
    """The solvers' ever better solutions, until all have ended or time is up."""
    inbox: queue.SimpleQueue[MilpSolution | None] = queue.SimpleQueue()
    with contextlib.ExitStack() as stack:
        for engine, hint in entrants:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            )
            job = model, engine, hint, seed, time.time() + budget.left_s
            courier = threading.Thread(target=_converse, args=(process, job, inbox), daemon=True)
            courier.start()
            stack.callback(courier.join)
            stack.callback(process.kill)
        running = len(entrants)
        while running and budget.left_s:
            budget.report("Solving DVB-MILP")
            with contextlib.suppress(queue.Empty):
                if (solution := inbox.get(timeout=min(0.1, budget.left_s))) is None:
                    running -= 1
                else:
                    yield solution


def _converse(
    process: "subprocess.Popen[bytes]", job: object, inbox: "queue.SimpleQueue[MilpSolution | None]"
) -> None:
    question, answers = cast(IO[bytes], process.stdin), cast(IO[bytes], process.stdout)
    # However the process ends, what it has sent stands.
    with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError), process:
        pickle.dump(job, question, protocol=5)
        question.flush()
        while True:
            inbox.put(pickle.load(answers))
    inbox.put(None)


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    model, engine, hint, seed, deadline = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    best = -float("inf")

    def send(solution: MilpSolution) -> None:
        pickle.dump(solution, answers)
        answers.flush()

    def send_if_better(values: Floats) -> None:
        nonlocal best
        if (value := model.objective @ values) > best:
            best = value
            send(MilpSolution(values, proved=False))

    left_s = deadline - time.time()
    send(solve_milp(model, left_s, engine=engine, hint=hint, seed=seed, on_solution=send_if_better))


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    _serve()
