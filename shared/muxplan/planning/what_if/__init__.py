"""Questions about networks that are not on air."""
