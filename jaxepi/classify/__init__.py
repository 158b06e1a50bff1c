"""The fate of each cell's orbit."""
