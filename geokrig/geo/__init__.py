"""Coordinate systems, units and grids."""
