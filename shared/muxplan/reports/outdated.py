"""Marks a stored report once the network or the schedule that it is of has changed."""

import io

NOTICE = "This report is out of date: the network or the schedule has changed since it was made."


def marked_as_outdated(report: bytes, format: str) -> bytes:
    """Put the notice at the top of a page, or on a workbook's first sheet."""
    if format == "html":
        return report.replace(b"<body>", f'<body><p class="notice">{NOTICE}</p>'.encode(), 1)
    from openpyxl import load_workbook

    workbook, marked = load_workbook(io.BytesIO(report)), io.BytesIO()
    workbook.create_sheet("Out of date", 0).append([NOTICE])
    for sheet in workbook:
        sheet.sheet_view.tabSelected = False
    workbook.active = 0
    workbook.save(marked)
    return marked.getvalue()
