"""Poland with all six of its national multiplexes, as a project that benchmarks share."""

import tomllib

import tomli_w

from benchmarks.support import reference_dir

# The register gives no modes, so these are assumptions. MUX-8 is in Band III.
DVB_T2 = {
    "standard": "DVB-T2",
    "fft": "32K",
    "guard": "19/256",
    "modulation": "256-QAM",
    "code_rate": "3/4",
    "pilots": "PP4",
}
DVB_T = {
    "standard": "DVB-T",
    "fft": "8K",
    "guard": "1/8",
    "modulation": "64-QAM",
    "code_rate": "3/4",
}
PROTECTED = {"MUX-1": DVB_T2, "MUX-2": DVB_T2, "MUX-4": DVB_T2, "MUX-6": DVB_T2, "MUX-8": DVB_T}


def six_multiplexes(folder, *, migrating=False, **extra):
    """Write the project file into `folder`, and return its path.

    MUX-3 is planned, and the other five are protected. With `migrating`, MUX-3 still runs DVB-T
    and the project names its four waves. `extra` adds or replaces keys of the file.
    """
    poland = reference_dir().resolve() / "data" / "poland"
    name = "migration.toml" if migrating else "network.toml"
    project = tomllib.loads((poland / name).read_text(encoding="utf-8"))
    if migrating:
        project["waves"] = "waves.csv"
    for key in project.keys() & {"stations", "population", "terrain", "regions", "waves"}:
        project[key] = str(poland / project[key])
    protected = {each: mode | {"optimise": False} for each, mode in PROTECTED.items()}
    project["multiplex"] = dict(sorted((project["multiplex"] | protected).items()))
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(tomli_w.dumps(project | extra), encoding="utf-8")
    return folder / name
