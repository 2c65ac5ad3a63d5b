"""Stands for a long simulation: a steel cantilever, 1 m long, with 1 kN at its tip.

python3 beam.py WIDTH HEIGHT
"""

import os
import sys
import time

LENGTH, LOAD, MODULUS, DENSITY = 1000, 1000, 210_000, 7.85e-6  # mm, N, N/mm², kg/mm³

width, height = map(float, sys.argv[1:])
time.sleep(float(os.environ.get("BEAM_SECONDS", "0")))  # Set it to have time to requeue a job.
print(f"mass = {DENSITY * width * height * LENGTH} kg")
print(f"deflection = {4 * LOAD * LENGTH**3 / (MODULUS * width * height**3)} mm")
