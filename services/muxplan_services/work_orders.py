"""A work order in each of its formats, for the API and the CLI."""

from enum import StrEnum
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from muxplan.application.views import WorkOrder


class Format(StrEnum):
    json = "json"
    html = "html"
    csv = "csv"
    xlsx = "xlsx"


MEDIA_TYPES = {
    Format.json: "application/json",
    Format.html: "text/html",
    Format.csv: "text/csv",
    Format.xlsx: "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


def rendered(order: "WorkOrder", format: Format) -> bytes:
    from muxplan.application.plans.work_orders import as_html, as_rows

    if format is Format.json:
        return order.model_dump_json(indent=2).encode()
    if format is Format.html:
        return as_html(order).encode()

    from muxplan.reports.exports import table_csv, table_xlsx

    rows = as_rows(order)
    return table_csv(rows) if format is Format.csv else table_xlsx({"Work order": rows})
