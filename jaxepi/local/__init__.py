"""Methods at one point of parameter space, which run on the host."""
