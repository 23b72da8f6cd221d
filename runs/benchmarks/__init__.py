"""Measurements of speed and reliability. Run one with `python -m optcap.runs.benchmarks.NAME`."""

import os

# As the command line does. Idle BLAS threads would otherwise count as processor time.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
