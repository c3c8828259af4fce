from bayesaoa import ULA, make_estimator

x = ULA(8).steering([-20, 5, 30]).sum(axis=1)
print(make_estimator("root-music", sources=3).estimate(x, ULA(8)).angles_deg)

from bayesaoa import UCA, Scene, compare

scene = Scene(array=UCA(5, radius=0.4), sources=2, snapshots=32, min_separation_deg=30)
rivals = {name: make_estimator(name, sources=2) for name in ("bayesaoa-es", "music")}
for score in compare(rivals, scene.trials(50, seed=1), jobs=1):
    print(score.method, score.accuracy, score.rmse_deg)

from bayesaoa import cramer_rao_deg

coherent = [[1, 1], [1, 1]]
cramer_rao_deg(ULA(8), [-20, 5], powers=coherent, noise_variance=0.1, snapshots=64)
azimuth, elevation = cramer_rao_deg(UCA(5, 0.4), [-20], elevations_deg=[30], noise_variance=0.1)

import numpy as np

from bayesaoa import Estimator, InputError, Located


class Interferometer(Estimator):
    method = "interferometer"

    def most_sources(self, observation):
        return 1

    def locate(self, observation, sources):
        if sources > 1 or not observation.array.spacing:
            raise InputError("interferometer finds one source on a ULA; bayesaoa-es does the rest")
        step = np.angle(observation.covariance.trace(-1)) / (2 * np.pi * observation.array.spacing)
        return Located(np.degrees(np.arcsin(np.clip([step], -1, 1))))


estimate = make_estimator("interferometer").estimate(ULA(4).steering(25), ULA(4))
assert np.allclose(estimate.angles_deg, 25)
