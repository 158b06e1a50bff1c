"""Atlases: plan the tiles, spread them over devices, and gather their layers."""
