from bayesaoa import FileSource, Flowgraph, SigMFSink, ULASource

graph = Flowgraph()
graph.connect(ULASource(antennas=4, angles_deg=[20], frames=10, frame_size=100), SigMFSink("scene"))
graph.run()

for frame in FileSource("scene", frame_size=500).generate():
    print(frame.offset, frame.data.shape, frame.geometry[1], frame.truth)
