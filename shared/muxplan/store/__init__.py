"""Tables, the unit of work, the outbox and jobs."""
