"""Throwaway databases, cloned from one that is migrated once."""

import os
import uuid
from contextlib import contextmanager, nullcontext

from sqlalchemy import NullPool, create_engine, make_url

from muxplan.store.database import Database
from muxplan_services.embedded.postgres import embedded_postgres


class Server:
    def __init__(self, url):
        self.url = make_url(url).set(drivername="postgresql+psycopg2")
        self.engine = create_engine(self.url, isolation_level="AUTOCOMMIT", poolclass=NullPool)
        self.template = "template0"

    @contextmanager
    def fresh(self, template=None):
        name = f"muxplan_test_{uuid.uuid4().hex}"
        self._execute(f"CREATE DATABASE {name} TEMPLATE {template or self.template}")
        try:
            yield self.url.set(database=name).render_as_string(hide_password=False)
        finally:
            self._execute(f"DROP DATABASE {name} WITH (FORCE)")

    def _execute(self, statement):
        with self.engine.connect() as connection:
            connection.exec_driver_sql(statement)


@contextmanager
def server(folder):
    own = os.environ.get("MUXPLAN_DATABASE_URL")
    with nullcontext(own) if own else embedded_postgres(folder, durable=False) as url:
        running = Server(url)
        with running.fresh() as template_url:
            template = Database(template_url)
            template.migrate()
            template.close()
            running.template = make_url(template_url).database
            yield running
