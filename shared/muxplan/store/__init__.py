"""Everything that Muxplan keeps in Postgres.

`database` opens transactions, `tables` has the schema, and `values` the typed contents of its JSON
columns. `stations`, `readings`, `areas` and `blobs` read and write the large things. `outbox`
holds events until they are published, and `queue` holds the workers' jobs. Start with `tables`.
"""
