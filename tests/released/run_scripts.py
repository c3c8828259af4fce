"""Runs scripts one after another in one interpreter, which spares each the imports.

Standard input holds a JSON list of [path, arguments, needs a feed]. A script that needs a feed
builds its graph, whose wiring is checked, and does not run it.
"""

import json
import runpy
import sys
from contextlib import nullcontext
from unittest.mock import patch

from bayesaoa import Flowgraph


def check_wiring(graph, *_, **__):
    graph._wiring.check()


for path, arguments, needs_feed in json.load(sys.stdin):
    print(f"== {path}", flush=True)
    sys.argv = [path, *arguments]
    with patch.object(Flowgraph, "run", check_wiring) if needs_feed else nullcontext():
        runpy.run_path(path, run_name="__main__")
