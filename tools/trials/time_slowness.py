"""Print the CPU time of a window for each pickled stream, stations and settings. The release runs this too."""

import pickle
import sys
import time
import warnings

from antena.array import measure_slowness
from antena.core import Station

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:]:
        with open(name, "rb") as file:
            stream, places, settings = pickle.load(file)
        stations, durations_s = [Station(*place) for place in places], []
        for _ in range(4):  # the first may compile
            start_s = time.process_time()
            rows = len(measure_slowness(stream, stations, threads=1, **settings))
            durations_s.append((time.process_time() - start_s) / rows)
        print(min(durations_s))
