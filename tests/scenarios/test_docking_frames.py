"""Cameras in a whole system: through FMI, in a checkpoint, in the report, and saved as files."""

import base64
import re

import cv2
import fmpy
import numpy as np
import pyarrow.parquet as pq
import pytest
from typer.testing import CliRunner

from periapse.filters.vision import pgm
from periapse.orchestrator import Simulation, check, replay, run
from periapse.orchestrator.cli.application import application
from periapse.orchestrator.report import Run
from periapse.scenarios.docking.frames import panel
from support.report_folders import run_folder
from support.vision import frame, rotation, watch_system


@pytest.fixture(scope="module")
def system(tmp_path_factory):
    return watch_system(tmp_path_factory.mktemp("watch"))


@pytest.fixture(scope="module")
def stored(system):
    """A run whose second camera is blinded by hand, and the first camera's frame at 0.5 s."""
    with Simulation(system, out=system.parent / "run", seed=7) as simulation:
        simulation.run_until(0.5)
        image, simulation["camera[2].blind"] = simulation["camera[1].image"], True
        return simulation.finish(), pgm.decode(image)


def frames(*arguments):
    return CliRunner().invoke(application("frames"), ["frames", *map(str, arguments)])


def test_the_system_checks_clean(system):
    assert check(system) == []


@pytest.mark.parametrize("combiner", ["KalmanCombiner", "AverageCombiner"])
def test_the_pose_holds_when_the_rate_changes_while_a_camera_is_blind(tmp_path, combiner):
    more = '[events.blind]\nat = 0\nset = { "camera[2].blind" = true }\n'
    more += '[events.kick]\nat = 2\nset = { "target.omega" = [-0.03, 0.02, 0.06] }\n'
    swapped = {"components.combiner.python": f"periapse.fmus.estimators:{combiner}"}
    result = run(watch_system(tmp_path, more), stop=4, set=swapped)
    assert np.abs(result["combiner.p"] - result["target.p"]).max() < 1e-3
    assert (rotation(result["combiner.q"]).inv() * rotation(result["target.q"])).magnitude().max() < 0.02
    assert result["combiner.omega"][-1] == pytest.approx((-0.03, 0.02, 0.06), abs=3e-3)
    assert set(result["combiner.observers"]) <= {0, 1}


def test_frames_cross_the_fmi_port_unchanged(system):
    everything = {"record.signals": ["pose.*", "combiner.*", "camera[:].image", "pose[:].annotated"]}
    direct, through = (run(system, stop=0.3, set=everything, through_fmi=way) for way in (False, True))
    assert direct.data.equals(through.data)
    assert (direct["combiner.observers"] == 2).all()


def test_another_tool_gets_the_frame_as_base64_in_a_string(stored, tmp_path):
    path = next((stored[0].folder / "replay").glob("[cC]amera*.fmu"))
    description = fmpy.read_model_description(path)
    variables = {variable.name: variable for variable in description.modelVariables}
    assert variables["image"].type == "String"
    camera = fmpy.instantiate_fmu(fmpy.extract(path, tmp_path), description)
    camera.setupExperiment()
    camera.setReal([variables[name].valueReference for name in ("target_p[1]", "noise")], [1, 0])
    camera.enterInitializationMode()
    camera.exitInitializationMode()
    [text] = camera.getString([variables["image"].valueReference])
    image = cv2.imdecode(np.frombuffer(base64.b64decode(text), np.uint8), cv2.IMREAD_UNCHANGED)
    camera.freeInstance()
    assert np.array_equal(image, frame(target_p=(1, 0, 0), noise=0))


def test_a_run_replays(stored):
    assert replay(stored[0].folder).identical


def test_a_run_survives_a_checkpoint(system, tmp_path):
    with Simulation(system, stop=0.6) as simulation:
        simulation.run_until(0.3)
        simulation.checkpoint(tmp_path / "halfway.zip")
        whole = simulation.finish()
    assert Simulation.resume(tmp_path / "halfway.zip").finish().data.equals(whole.data)


def test_recorded_frames_do_not_pile_up_in_memory(system, tmp_path):
    blind = {"record.signals": ["camera[:].image"], "camera.blind": True, "camera.noise": 0}
    run(system, stop=7, set=blind, out=tmp_path, report=False)
    assert pq.ParquetFile(tmp_path / "results.parquet").num_row_groups > 1


def test_the_report_shows_frames_with_their_detections(stored):
    page = (stored[0].folder / "report.html").read_text()
    shown = re.findall(r'<b>([\d.]+) s</b> <span title="([^",]*).*?src="data:image/jpeg;base64,([^"]+)"', page)
    assert [(time, caption) for time, caption, _ in shown[3:]] == [
        ("0", "5 markers"),
        ("0.5", "5 markers"),
        ("1", "no pose"),
    ]
    pictures = [cv2.imdecode(np.frombuffer(base64.b64decode(text), np.uint8), cv2.IMREAD_COLOR) for *_, text in shown]
    green = [(picture[..., 1] > picture[..., 2] + 80.0).sum() for picture in pictures]
    assert min(green[:5]) > 1000
    assert green[5] == 0


def test_the_panel_stays_small_however_many_frames_there_are(tmp_path):
    pictures = [b"\xff\xd8\xff" + bytes([k]) * 60_000 for k in range(50)]
    columns = {"time": np.arange(50.0), **{f"pose[{i}].annotated": pictures for i in range(1, 9)}}
    with Run.open(run_folder(tmp_path, columns | {"other.annotated": [b""] * 50})) as opened:
        [section] = panel(opened)
    *cameras, empty = section.items[1:]
    assert [[picture.title for picture in camera.items] for camera in cameras] == [["0 s", "49 s"]] * 8
    assert "No row holds a frame" in empty.items[0].text


def test_a_stored_runs_frames_are_saved_as_they_were(stored, tmp_path):
    done = frames(stored[0].folder, "--out", tmp_path, "--every", "500 ms")
    assert done.exit_code == 0, done.output
    names = ["00000.000", "00000.500", "00001.000"]
    for folder in ("camera-1.image", "camera-2.image", "pose-1.annotated", "pose-2.annotated"):
        assert sorted(path.stem for path in (tmp_path / folder).iterdir()) == names
    assert np.array_equal(cv2.imread(tmp_path / "camera-1.image/00000.500.png", cv2.IMREAD_UNCHANGED), stored[1])
    assert [cv2.imread(tmp_path / f"camera-2.image/{name}.png").max() > 100 for name in names] == [True, True, False]


def test_saving_ends_with_the_run_and_replaces_only_frames_and_only_when_told(tmp_path):
    system, out = watch_system(tmp_path, "[events.end]\nat = 0.2\nstop = true\n"), tmp_path / "frames"
    assert "3 frames in" in frames(system, "--out", out).output
    (out / "camera-1.image/00007.000.png").touch()
    assert frames(system, "--out", out).exit_code == 2
    assert frames(system, "--out", out, "--stop", 0.1, "--overwrite").exit_code == 0
    assert sorted(path.stem for path in (out / "camera-1.image").iterdir()) == ["00000.000", "00000.100", "00007.000"]


@pytest.mark.parametrize(("options", "message"), [([], "holds a picture"), (["--every", "0"], "more than 0 s")])
def test_saving_says_what_is_wrong(system, tmp_path, options, message):
    plain = system.with_name("plain.toml")
    plain.write_text('format = 1\nexperiment = { stop = 1, step = 1 }\ncomponents.t.python = "target.py:Target"\n')
    done = frames(plain, "--out", tmp_path, *options)
    assert done.exit_code == 2
    assert message in done.output
