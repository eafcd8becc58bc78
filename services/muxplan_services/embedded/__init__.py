"""A private Postgres and broker, and the supervisor that runs the services beside them."""
