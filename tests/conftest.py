import os

# The matrices are small, and threads of several test processes only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
