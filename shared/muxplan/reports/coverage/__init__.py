"""The coverage report, written out: `page` as HTML, and `tables` as a workbook and as CSV."""
