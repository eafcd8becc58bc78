"""Reads a list of sites at which gap fillers could be built."""

from muxplan.files.columns import plausibility, positions
from muxplan.files.columns.containers import open_table
from muxplan.files.columns.reader import as_rows, read_quantities
from muxplan.files.columns.vocabulary import SITES
from muxplan.files.tabular.findings import Reading
from muxplan.files.tabular.layout import Layout
from muxplan.files.tabular.source import Source
from muxplan.network.site import Site


def read_sites(source: Source, layout: Layout | None = None) -> Reading[tuple[Site, ...]]:
    """Read sites from `source`, a path or an upload. A row needs only its position."""
    reader = open_table(source, SITES, layout)
    reader.require(*positions.NEEDS)
    lat, lon = positions.read_positions(reader)
    plausibility.check_positions(reader, lat, lon)
    columns = read_quantities(reader) | {"lat": lat, "lon": lon}
    columns["name"] = reader.texts("name", optional=True)
    return reader.findings.finish(tuple(reader.build(as_rows(columns), Site.model_validate)))
