"""Print the BayesAoA paper's four tables as Markdown, our figures beside the published ones."""

import argparse

from bayesaoa.evaluation.paper_tables import tables

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--runs", type=int, default=50, help="for each cell; the paper's is 50")
parser.add_argument(
    "--hyperopt",
    type=int,
    default=0,
    metavar="RUNS",
    help="also run the headline cell on hyperopt, at about 20 seconds of one core a run",
)
arguments = parser.parse_args()
if arguments.runs < 1 or arguments.hyperopt < 0:
    parser.error("--runs must be at least 1, and --hyperopt at least 0")

for table in tables(arguments.runs, arguments.hyperopt):
    print(table, flush=True)
