import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread

from bayesaoa import Estimate, InputError, PlotSink
from bayesaoa.sinks import plot, run_figure
from tests.helpers.made_up_estimates import estimate_frame
from tests.helpers.results import EVERYTHING, made_up, scan
from tests.helpers.support import ROOT

HEDGE = {"thresholds": [0.1, 0.01], "weights": [0.25, 0.75]}


def run(sink, frames):
    sink.start()
    for frame in frames:
        sink.work(frame)
    sink.stop()


def draw(frames):
    return run_figure.draw_run([Estimate.from_frame(frame) for frame in frames])


def test_the_plot_holds_the_angles_their_95_percent_bars_and_the_truth():
    frames = [estimate_frame([10 + n], 2.0, time=100.0 + n, truth=(11.0,)) for n in range(3)]
    truth, dots, bars = draw(frames).axes[0].lines
    assert truth.get_xydata().tolist() == [[0, 11], [1, 11], [2, 11]]
    assert dots.get_xydata().tolist() == [[0, 10], [1, 11], [2, 12]]
    assert bars.get_ydata()[:2] == pytest.approx([10 - 3.92, 10 + 3.92])


def test_a_huge_error_bar_does_not_set_the_scale():
    axes = draw([estimate_frame([10, 20], np.inf), estimate_frame([12], index=1)]).axes[0]
    assert axes.get_ylim() == pytest.approx((10, 20), abs=1)


def test_a_track_is_broken_at_the_wrap():
    tracks = ({"tracks": [{"id": 1, "angle_deg": angle}]} for angle in (178, 179, -179))
    figure = draw([estimate_frame([], details=d, index=n) for n, d in enumerate(tracks)])
    np.testing.assert_equal(figure.axes[0].lines[-1].get_ydata(), [178, 179, np.nan, -179])


def test_hedges_weights_get_a_panel_only_when_there_are_some():
    def labels(*details):
        figure = draw([estimate_frame([0], details=d, index=n) for n, d in enumerate(details)])
        return [axes.get_ylabel() for axes in figure.axes]

    assert "Hedge's weights" in labels({}, {"hedge": HEDGE})
    assert "Hedge's weights" not in labels({}, {})


def test_a_long_run_is_thinned_evenly_from_start_to_end(tmp_path, monkeypatch):
    drawn, draw_run = [], run_figure.draw_run
    monkeypatch.setattr(plot, "MOST_KEPT", 100)
    monkeypatch.setattr(
        run_figure, "draw_run", lambda *given: drawn.append(given) or draw_run(*given)
    )
    run(PlotSink(tmp_path / "run.PNG"), (estimate_frame([0], index=n) for n in range(1000)))
    assert [estimate.index for estimate in drawn[0][0]] == list(range(0, 1000, 16))
    assert imread(tmp_path / "run.PNG").std() > 0
    assert len(list(tmp_path.iterdir())) == 1


def test_thinning_loses_none_of_the_signals_that_take_turns(tmp_path, monkeypatch):
    monkeypatch.setattr(plot, "MOST_KEPT", 40)
    monkeypatch.setattr(PlotSink, "_save", lambda sink: None)
    run(sink := PlotSink(tmp_path / "run.png"), scan({n: [n] for n in range(1, 5)}, windows=64))
    assert [estimate.signal for _, estimate in sink._kept] == [1, 2, 3, 4] * 8


def test_compass_bearings_elevations_signals_and_faults_are_drawn():
    figure = draw([made_up([-60, 30], **EVERYTHING)])
    panels = {axes.get_ylabel(): axes for axes in figure.axes}
    assert panels["compass (°)"].lines[0].get_ydata().tolist() == [160, 70]
    dots, bars = panels["elevation (°)"].lines
    assert (dots.get_ydata()[0], bars.get_ydata()[0]) == (15, 15 - 1.96)
    assert panels["frequency (MHz)"].collections[1].get_offsets()[0, 1] == 2.44e9
    assert panels["angle (°)"].lines[0].get_ydata().tolist() == [150]
    assert "left out channel 2, 4" in figure.texts[0].get_text()


def test_the_program_waits_for_a_plot_that_the_graph_has_given_up_on(tmp_path):
    program = """if True:
        import sys, threading
        from bayesaoa import PlotSink
        from bayesaoa.sinks import run_figure
        from tests.helpers.made_up_estimates import estimate_frame

        drawing, draw_run = threading.Event(), run_figure.draw_run
        run_figure.draw_run = lambda *given: drawing.set() or draw_run(*given)
        sink = PlotSink(sys.argv[1])
        sink.work(estimate_frame([0]))
        threading.Thread(target=sink.stop, daemon=True).start()
        drawing.wait()
    """
    subprocess.run([sys.executable, "-c", program, tmp_path / "run.png"], cwd=ROOT, check=True)
    assert imread(tmp_path / "run.png").std() > 0


def test_a_title_stays_text(tmp_path):
    title = r"<script>$\nonsense$ --> & co"
    run(PlotSink(tmp_path / "run.svg", title=title), [estimate_frame([])])
    tags = {element.tag for element in ElementTree.parse(tmp_path / "run.svg").iter()}
    assert not any("script" in tag for tag in tags)


def test_a_file_is_replaced_only_when_asked_and_only_by_a_plot(tmp_path):
    path = tmp_path / "run.pdf"
    path.write_text("precious")
    with pytest.raises(InputError, match="--overwrite"):
        PlotSink(path).start()
    run(PlotSink(path, overwrite=True), [])
    assert path.read_text() == "precious"
    run(PlotSink(path, overwrite=True), [estimate_frame([0])])
    assert path.read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(("name", "cause"), [("run.npy", r"\.png"), ("absent/run.png", "folder")])
def test_a_bad_path_is_refused_before_the_run(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        PlotSink(tmp_path / name).start()
