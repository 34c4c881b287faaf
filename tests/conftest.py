import gc
import os

# The matrices are small, and threads of several test processes only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# With every library loaded in one process, frequent collections walk a very large heap.
gc.set_threshold(50_000, 20, 100)
