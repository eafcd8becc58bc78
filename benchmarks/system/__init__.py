"""The running system under load and under faults."""
