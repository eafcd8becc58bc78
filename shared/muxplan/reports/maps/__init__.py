"""Maps of values at test points, for the dashboard, exports and reports."""
