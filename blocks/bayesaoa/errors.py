"""What the package raises and warns. Every message names the cause."""


class BayesAoAError(Exception):
    """The base of our errors. The command line prints one as a single line."""


class InputError(BayesAoAError, ValueError):
    """A parameter, file, message or array of samples that cannot be used."""


class GraphError(BayesAoAError):
    """A graph that is miswired, or was stopped by one of its blocks."""


class BayesAoAWarning(UserWarning):
    """Work goes on, but the result may not be what was meant."""
