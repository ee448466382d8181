"""The threads that render a method's training examples."""

import os
from concurrent.futures import ThreadPoolExecutor

# Each thread holds a batch of examples, so this bounds the memory on a machine of many cores.
_MOST_THREADS = 8


def training_pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS))
