"""The estimator's end of a link: find angles in the samples that link_send.py sends.

bayesaoa control keygen link.key      # once; copy the file to the other machine
python flowgraphs/link_receive.py 0.0.0.0:5600 --keys link.key
"""

import argparse

from bayesaoa import BayesAoAES, Flowgraph, NetworkSource, TableSink

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("endpoint", help="where to listen, as PORT or HOST:PORT")
parser.add_argument("--keys", help="the file from `bayesaoa control keygen`")
parser.add_argument("--persist", action="store_true", help="outlast a sender that ends")
args = parser.parse_args()

source = NetworkSource(args.endpoint, keys=args.keys, persist=args.persist)

graph = Flowgraph()
graph.connect(source, BayesAoAES(sources=2), TableSink())
graph.run()
