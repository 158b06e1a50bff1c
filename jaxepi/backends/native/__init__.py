"""The back end that translates a traced kernel to LLVM, with a SIMD lane for each cell."""
