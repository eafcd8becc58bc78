"""From a file's bytes to a table of text. Nothing here knows what a cell means.

`source` unpacks the file and `encoding` decodes it. Then `delimited`, `workbook` or `nested` makes
a `TextTable` (in `table`, the place to start). `headers` and `units` recognise the columns,
`layout` holds what the user says about a file, and `findings` collects what we have to say back.
"""
