"""How the code runs: compiled kernels, the cache, worker processes and the garbage collector."""
