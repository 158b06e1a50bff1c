"""What compiles a kernel and runs it over a batch of cells."""
