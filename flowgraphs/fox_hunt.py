"""Drives after an emulated fox, prints the region as it shrinks, and saves a map."""

import argparse

from bayesaoa import AttachPosition, BayesAoAES, DriveSource, Flowgraph, Locator, MapSink

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--map", default="hunt.html", help="the file to write, or to replace")
arguments = parser.parse_args()

# In a car: a receiver and a SnapshotBuffer for the source, and AttachPosition(gpsd="2947").
source, locator = DriveSource(), Locator(interval=10)
graph = Flowgraph()
graph.connect(source, BayesAoAES(), AttachPosition(), locator)
graph.connect(locator, MapSink(arguments.map, overwrite=True))
for fix in graph.stream(locator):
    print(f"{fix.time:4.0f} s  {fix}")
print(f"The fox is at {source.latitude_deg:.5f}, {source.longitude_deg:.5f}. See {arguments.map}.")
