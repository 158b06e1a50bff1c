"""A traced function as a graph, to read its structure and to mend its rounding. It knows nothing of models."""
