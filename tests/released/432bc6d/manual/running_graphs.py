from bayesaoa import ULA, ArraySource, BayesAoAES, Flowgraph

array = ULA(8)
scenes = (array.steering([angle]) for angle in (-20, 30))
graph, estimator = Flowgraph(), BayesAoAES(sources=1)
graph.connect(ArraySource(scenes, array), estimator)
for found in graph.stream(estimator):
    print(found.angles_deg)
