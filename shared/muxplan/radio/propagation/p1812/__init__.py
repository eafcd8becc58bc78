"""Recommendation ITU-R P.1812-8, for 50 % of locations. Numbers in brackets are its equations.

Distances are in km, heights in m, angles in mrad and frequencies in GHz, as they are there.
Compiled functions call only others in their own file, because Numba's cache would not notice
a change in another.
"""
