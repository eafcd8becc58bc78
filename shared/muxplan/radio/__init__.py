"""Terrain, propagation, antennas, reception and the scorer."""
