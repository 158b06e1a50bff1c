"""The flat, autonomous map that the engine iterates, and what sampling shows of its structure."""
