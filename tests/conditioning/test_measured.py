"""Arrays that are known by a table of responses, or by their elements."""

import json

import numpy as np
import pytest

from bayesaoa import (
    UCA,
    ULA,
    AttachArray,
    BayesAoAES,
    BayesAoAWarning,
    InputError,
    cramer_rao_deg,
    make_estimator,
    read_pattern,
    with_elements,
)
from bayesaoa.dsp.pattern_table import mismatch
from bayesaoa.formats.arrays.pattern import StoredPattern, read_pattern_table, write_pattern_table
from tests.helpers import antennas, chance
from tests.helpers.patterns import Cardioids, plane_wave, write_table
from tests.helpers.support import complex_noise, run_cli
from tests.helpers.surveys import Faulty

TRUE = Cardioids()
ANGLES, BETWEEN = np.arange(0.0, 360, 5), np.arange(-178.3, 180, 7.1)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "pattern.csv"


def table(path, angles=ANGLES, array=TRUE):
    """Each row has a size and a phase of its own, as from separate recordings."""
    rng = np.random.default_rng(0)
    scales = rng.uniform(1, 2, len(angles)) * np.exp(2j * np.pi * rng.random(len(angles)))
    return write_table(path, angles, array.steering(angles) * scales)


def heard(angles, elevations=0, array=TRUE):
    rng = np.random.default_rng(1)
    x = array.steering(angles, elevations) @ complex_noise(rng, (len(angles), 256))
    return x + complex_noise(rng, x.shape, 1e-4)


def test_a_real_antennas_other_rows_are_found(tmp_path):
    assert np.median(antennas.loops_errors_deg(tmp_path, 64, seed=0)) < 0.5


@pytest.mark.parametrize("true", [TRUE, UCA(8, 1.0), UCA(16, 2.0)])
def test_the_response_between_rows_is_the_true_one(path, true):
    array = read_pattern(table(path, array=true))
    assert mismatch(array.steering(BETWEEN).T, true.steering(BETWEEN).T).max() < 0.01


@pytest.mark.parametrize("method", ["bayesaoa-es", "music"])
def test_two_sources_are_found_with_no_positions(path, method):
    found = make_estimator(method, sources=2).estimate(heard([-101, 33]), read_pattern(table(path)))
    assert found.angles_deg == pytest.approx([-101, 33], abs=0.2)


def test_the_bound_is_the_ideal_arrays_if_the_table_is(path):
    circle, scene = UCA(5, 0.4), {"noise_variance": 0.01, "snapshots": 10}
    bound = cramer_rao_deg(read_pattern(table(path, array=circle)), [12.0, 80.0], **scene)
    assert bound == pytest.approx(cramer_rao_deg(circle, [12.0, 80.0], **scene), rel=0.01)


def test_part_of_the_circle_is_searched_alone(path):
    array = read_pattern(table(path, np.arange(120.0, 251, 5)))
    assert array.sector_deg == (120, 250)
    assert BayesAoAES().estimate(heard([-170]), array).angles_deg % 360 == pytest.approx(
        190, abs=0.1
    )
    with pytest.raises(InputError, match="known only from 120° to 250°"):
        BayesAoAES(sector_deg=(0, 90)).estimate(heard([10]), array)


def test_elevations_are_found_between_rings(path):
    angles, heights = (grid.ravel() for grid in np.meshgrid(ANGLES, np.arange(0.0, 71, 10)))
    write_table(path, angles, TRUE.steering(angles, heights), elevation=heights)
    found = BayesAoAES(sources=1, elevation=True).estimate(heard([52], [35]), read_pattern(path))
    assert [*found.angles_deg, *found.elevations_deg] == pytest.approx([52, 35], abs=0.5)


def test_frequencies_are_blended(path):
    hertz = np.array([430e6, 440e6])
    responses = np.hstack([UCA(5, 0.4 * f / 435e6).steering(ANGLES) for f in hertz])
    write_table(path, np.tile(ANGLES, 2), responses, frequency=hertz.repeat(len(ANGLES)))
    between = read_pattern(path, 435e6).steering(BETWEEN)
    assert mismatch(between.T, UCA(5, 0.4).steering(BETWEEN).T).max() < 0.003
    with pytest.raises(InputError, match="several frequencies"):
        read_pattern(path)
    with pytest.warns(BayesAoAWarning, match="measured at 430 to 440 MHz"):
        read_pattern(path, 868e6)


@pytest.mark.parametrize(
    ("angles", "message"),
    [
        (np.delete(ANGLES, range(10, 14)), "gap from 45° to 70°"),
        (np.delete(ANGLES, range(10, 30)), "gap from 45° to 150°, which is too wide"),
        (np.r_[ANGLES, 20], "20° is repeated"),
    ],
)
def test_a_flawed_table_says_where(path, angles, message):
    with pytest.warns(BayesAoAWarning, match=message):
        read_pattern(table(path, angles))


def test_a_table_may_end_where_it_starts(path):
    assert read_pattern(table(path, np.arange(0.0, 361, 5))).sector_deg == (-180, 180)


def test_a_table_that_cannot_be_used_is_refused(path):
    with pytest.raises(InputError, match="too coarse"):
        read_pattern(table(path, ANGLES[::6], UCA(16, 2.0)))
    write_table(path, np.r_[ANGLES, 20], TRUE.steering(np.r_[ANGLES, 200]))
    with pytest.raises(InputError, match="20° is repeated with another response"):
        read_pattern(path)
    path.write_text("# bayesaoa pattern, version 2\n" + path.read_text())
    with pytest.raises(InputError, match="version is 2"):
        read_pattern(path)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace(",", ";").replace(".", ",").encode("cp1252"),
        lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        lambda text: ("Range test,,\n\n" + text + ",,,\n").encode("utf-8-sig"),
        lambda text: text.replace("angle", '"Angle (°)"').replace("I", "Re ").encode(),
    ],
)
def test_a_spreadsheets_copy_reads_the_same(path, saved):
    clean = read_pattern(table(path)).steering(BETWEEN)
    path.write_bytes(saved(path.read_text()))
    assert read_pattern(path).steering(BETWEEN) == pytest.approx(clean)


def test_gains_in_decibels_with_phases_read_the_same(path):
    responses = UCA(3, 0.3).steering(ANGLES) * [[1], [2], [0.5]]
    clean = read_pattern(write_table(path, ANGLES, responses)).steering(BETWEEN)
    rows = np.c_[ANGLES, 20 * np.log10(abs(responses)).T, np.angle(responses, deg=True).T]
    header = "azimuth,gain0,gain1,gain2,phase0,phase1,phase2"
    np.savetxt(path, rows, delimiter=",", header=header, comments="")
    assert read_pattern(path).steering(BETWEEN) == pytest.approx(clean, abs=1e-5)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("angle,freq,mag0,phase0,mag1,phase1\ndeg,GHz,dB,rad,dB,rad", "5,2.4,0,0,-20,1.5707963"),
        ("angle,f (MHz),mag0,phase0,mag1,Phase 1 (Grad)", "5,2400,1,0,0.1,90"),
        ("angle,f,mag0,phase0,mag1,phase1\ndeg,MHz,dBi,deg,dBi,deg", "5,2400,0,0,-20,90"),
        ("angle,f,gain0,phase0,gain1,phase1\n# by VNA, outdoors, linear", "5,2400,0,0,-20,90"),
        ("angle,f,gain0,phase0,gain1,phase1\nArray,,linear", "5,2400,0,0,-20,90"),
        ("angle,f,mag0,ph0,mag1,ph1\n# units: °,GHz,V/m,rad,V/m,rad", "5,2.4,1,0,0.1,1.5707963"),
        ("# angle f mag0 phase0 mag1 phase1\n# deg GHz dB deg dB deg", "5 2.4 0 0 -20 90"),
        ("angle (deg) f (GHz) mag0 (dB) phase0 mag1 (dB) phase1", "5 2.4 0 0 -20 90"),
    ],
)
def test_units_are_heeded(path, header, row):
    path.write_text(f"{header}\n{row}\n")
    stored = read_pattern_table(path)
    assert [*stored.frequencies, *stored.responses[0]] == pytest.approx([2.4e9, 1, 0.1j])


def test_a_negative_magnitude_is_refused(path):
    path.write_text("angle,mag0,phase0,mag1,phase1\n5,0,0,-20,90\n")
    with pytest.raises(InputError, match="line 2: mag1 is negative"):
        read_pattern_table(path)


def test_a_frequency_of_sound_is_kept(path):
    stored = StoredPattern(ANGLES, 0 * ANGLES, 0 * ANGLES + 2000, TRUE.steering(ANGLES).T)
    write_pattern_table(path, stored)
    assert set(read_pattern_table(path).frequencies) == {2000}


def angles_of(*arguments):
    done = run_cli("estimate", *arguments, "--format", "jsonl")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[0])["angles_deg"]


def test_a_recording_keeps_its_pattern_which_tells_a_raw_file_its_channels(path, tmp_path):
    heard([33]).T.astype(np.complex64).tofile(raw := tmp_path / "air.cf32")
    table(path, np.arange(-20.0, 100, 5))
    first = angles_of(raw, "--pattern", path, "--record", tmp_path / "kept")
    assert first == pytest.approx([33], abs=0.1)
    assert angles_of(tmp_path / "kept.sigmf-meta") == pytest.approx(first)


def test_a_survey_writes_a_pattern(path, tmp_path):
    receiver, angles = Faulty(0, coupling_db=-10), range(0, 360, 15)
    for angle in angles:
        np.save(tmp_path / f"{angle}.npy", receiver.windows([angle], 1024)[0])
    rows = "".join(f"{angle}.npy,{angle}\n" for angle in angles)
    (survey := tmp_path / "survey.csv").write_text("file,angle\n" + rows)
    done = run_cli("calibrate", "--survey", survey, "-o", path)
    assert done.returncode == 0, done.stderr
    found = read_pattern(path).steering(BETWEEN)
    assert mismatch(found.T, receiver.responses(BETWEEN)).max() < 0.02


def test_an_element_is_half_as_loud_at_the_edge_of_its_beam():
    circle = UCA(4, 0.4)
    angles = np.array([90, 90 + 37.5, 270])
    gains = with_elements(circle, "patch").steering(angles) / plane_wave(circle.xyz, angles)
    assert gains[1] == pytest.approx([1, 0.5**0.5, 0.1], abs=2e-3)
    turned = with_elements(ULA(3), 60, facing_deg=20).steering([20, 50])
    assert abs(turned) == pytest.approx(np.tile([1, 0.5**0.5], (3, 1)), abs=2e-3)


def test_coherent_sources_on_patches_reach_the_optimum():
    assert antennas.patches_at_optimum(150, seed=0) >= chance.least(0.99, 150)


def test_flags_that_disagree_are_refused(path):
    with pytest.raises(InputError, match="the whole array"):
        AttachArray("uca", radius=0.4, pattern_file=table(path))
    with pytest.raises(InputError, match="patch, cardioid, yagi, or a beamwidth"):
        AttachArray("ula", element="horn")
