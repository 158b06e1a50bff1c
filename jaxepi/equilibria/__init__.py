"""The equilibria of each cell, their stability, and R0."""
