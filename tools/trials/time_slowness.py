"""For each pickled case named on the input, print the CPU time of a window. Any release can run this."""

import pickle
import sys
import time
import warnings

from antena.array import measure_slowness
from antena.core import Station

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        with open(line.strip(), "rb") as file:
            stream, places, settings = pickle.load(file)
        start_s = time.process_time()
        rows = len(measure_slowness(stream, [Station(*place) for place in places], threads=1, **settings))
        print((time.process_time() - start_s) / rows, flush=True)
