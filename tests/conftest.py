import os

# As in the server: set before numpy loads, so that results do not depend on the number of cores.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
