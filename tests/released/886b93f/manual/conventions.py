import numpy as np

from bayesaoa import ULA, BayesAoAES

x = np.exp(2j * np.pi * 0.5 * np.arange(8) * np.sin(np.radians(30)))
assert np.allclose(BayesAoAES(sources=1).estimate(x, ULA(8)).angles_deg, [30])
