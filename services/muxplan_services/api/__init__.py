"""The HTTP API: a thin shell over the use cases."""
