"""What a user may have meant by a station that does not exist."""

import difflib

from muxplan.network.network import Network

MOST_SUGGESTED = 4


def no_such_station(key: str, network: Network) -> str:
    """Say that there is no such station, and name those whose id or site is most like it."""
    ids_by_name: dict[str, list[str]] = {}
    for station in network.stations:
        for name in {station.id.casefold(), station.label.casefold()}:
            ids_by_name.setdefault(name, []).append(station.id)
    wanted = key.strip().casefold()
    names = [wanted] if wanted in ids_by_name else difflib.get_close_matches(wanted, ids_by_name, 1)
    meant = [repr(found) for name in names for found in ids_by_name[name]][:MOST_SUGGESTED]
    refusal = f"there is no station {key!r:.80}"
    return f"{refusal}; did you mean {' or '.join(meant)}?" if meant else refusal
