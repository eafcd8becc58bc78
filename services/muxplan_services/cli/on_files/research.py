"""`muxplan robust`, which weighs coverage against wrong predictions."""

from typing import TYPE_CHECKING, Annotated

import typer

from muxplan_services.cli.on_files.planning import Seed, SubjectPath, interruptible, load_subject
from muxplan_services.cli.output import JsonFlag, print_json, print_table, progress_bar

if TYPE_CHECKING:
    from muxplan.planning.what_if.robust import Robustness

TimeLimit = Annotated[float, typer.Option(help="Seconds of search in all.")]


def register(app: typer.Typer) -> None:
    app.command()(robust)


def robust(
    path: SubjectPath,
    band: Annotated[
        list[str],
        typer.Option(metavar="DB:LINKS", help="At each place, so many links may be so far wrong."),
    ],
    link_sigma_db: Annotated[float, typer.Option(help="Each link's error in the draws.")] = 2,
    station_sigma_db: Annotated[float, typer.Option(help="Each station's error in the draws.")] = 1,
    draws: Annotated[int, typer.Option(help="How many Monte Carlo draws.")] = 200,
    time_limit: TimeLimit = 60,
    seed: Seed = 0,
    as_json: JsonFlag = False,
) -> None:
    """Plan for wrong predictions, and show what that costs and saves. --band may be repeated."""
    from muxplan.planning.predicted import PredictedNetwork
    from muxplan.planning.what_if.robust import RobustRequest, plan_robustly
    from muxplan.solver.instance import Instance
    from muxplan.solver.robust import Band

    bands = [Band.parse(text) for text in band]
    request = RobustRequest.checked(
        link_sigma_db=link_sigma_db,
        station_sigma_db=station_sigma_db,
        draws=draws,
        time_limit_s=time_limit,
        seed=seed,
    )
    with progress_bar() as progress:
        loaded = load_subject(path)
        source = (
            loaded
            if isinstance(loaded, Instance)
            else PredictedNetwork(loaded.network, loaded.area, progress=progress)
        )
        with interruptible() as stop:
            found = plan_robustly(source, bands, request, stop=stop, progress=progress)
    if as_json:
        print_json(found)
    else:
        _print(found)


def _print(found: "Robustness") -> None:
    nominal, robust = found.nominal, found.robust
    rows = {
        "As predicted": (nominal.covered, robust.covered),
        "The worst case within the bands": (nominal.worst_case, robust.worst_case),
        "The mean of the draws": (nominal.mean, robust.mean),
        "The worst 5 % of the draws": (nominal.worst_5_percent, robust.worst_5_percent),
    }
    print_table(
        ["People covered", "Usual plan", "Robust plan", "Difference"],
        [(name, usual, safer, safer - usual) for name, (usual, safer) in rows.items()],
    )
    print("--json gives each plan's powers.")
