import json
import re
from pathlib import Path

import pytest
from typer.testing import CliRunner

from periapse.orchestrator import read
from periapse.orchestrator.cli.application import application
from support.estimation import assert_recovered, noisy, oscillation, ringdown, uneven, write_csv
from support.ode_fmu import OSCILLATOR, ode_fmu


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ode_fmu(Path("a.fmu").absolute(), **OSCILLATOR)
    ringdown(Path("x.csv"), 120)


def periapse(line):
    result = CliRunner().invoke(application(), line.split(), catch_exceptions=False)
    return result.exit_code, result.output


def test_it_leaves_a_run_folder_that_replays_when_its_sources_are_gone():
    status, output = periapse("estimate a.fmu x.csv --measure x=0.01 --parameter k=25:25 --parameter c=0.4 --csv")
    [folder] = Path("runs").iterdir()
    assert status == 0
    assert re.search(r"k +(49\.9|50\.0)\d+ +± 0\.0\d+ +N/m", output)
    assert_recovered(json.loads((folder / "run.json").read_text()), {"k": 50, "c": 0.8})
    assert {"data.x", "estimate.v_sigma", "smoothed.k"} <= set(read(folder).data)
    assert (folder / "results.csv").exists()
    Path("a.fmu").unlink()
    Path("x.csv").unlink()
    assert periapse(f"replay {folder}")[0] == 0


@pytest.mark.parametrize("method", ["ekf", "least-squares"])
def test_the_report_names_what_cannot_be_told_apart_and_has_the_diagnostics(method):
    times = uneven(8, 120)
    x = oscillation(times)[0]
    write_csv(Path("x.csv"), {"time": times, "x": noisy(x, 0.01), "real": x})
    parameters = "--parameter k=25 --parameter c=0.4 --parameter m=3"
    status, output = periapse(
        f"estimate a.fmu x.csv --measure x=0.01 {parameters} --truth x=real --method {method} --out o"
    )
    page = Path("o/report.html").read_text()
    assert status == 0
    assert "warning: k, c and m cannot be told apart" in output
    for text in ("cannot be told apart from c, m", "Anderson", "estimate.x NIS", "The mean NEES of x"):
        assert text in page
    assert "The panel" not in page


def test_a_model_and_data_of_one_name_are_both_kept():
    Path("data").mkdir()
    Path("a.fmu").rename("x.dat")
    Path("x.csv").rename("data/x.dat")
    assert periapse("estimate x.dat data/x.dat --measure x=0.01 --out o --no-report")[0] == 0
    assert periapse("replay o")[0] == 0


def test_options_overlay_a_file_whose_paths_are_its_own():
    Path("study").mkdir()
    Path("study/e.toml").write_text(
        'fmu = "../a.fmu"\ndata = "../x.csv"\nmeasure = { x = 0.01 }\nparameters = { k = 25 }\n'
    )
    assert periapse("estimate study/e.toml --parameter c=1:1 --gate x=30 --state v=0:0 --out o --no-report")[0] == 0
    assert_recovered(read("o").record, {"k": 50, "c": 0.8})
    assert read("o").record["start_states"]["v"]["sigma"] < 1e-12
    assert "holds an earlier run" in periapse("estimate study/e.toml --out o")[1]


def test_divergence_exits_with_3_and_keeps_the_rows():
    status, output = periapse("estimate a.fmu x.csv --measure x=0.01 --set k=20 --out o")
    assert status == 3
    assert re.search(r"diverged at t = [\d.]+ s: its last 25 readings of x", output)
    assert (read("o").status, len(read("o").data)) == ("failed", 120)


def test_every_fault_of_a_file_is_reported_at_once_with_its_line():
    lines = ['fmu = "a.fmu"', 'data = "x.csv"', 'methd = "ekf"', "[measure]", "x = { nois = 1 }", "[parameters]"]
    Path("e.toml").write_text("\n".join([*lines, "force = 1", 'k = { guess = "3 kg" }']))
    status, output = periapse("estimate e.toml")
    assert status == 2
    for text in (
        'e.toml:3: .*"method"',
        'e.toml:5: .*"noise"',
        "e.toml:7: force is computed",
        "e.toml:8: the guess of k",
    ):
        assert re.search(text, output)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("a.fmu", "name the measurements too"),
        ("b.fmu x.csv --measure x=1", "cannot read the FMU"),
        ("a.fmu y.csv --measure x=1", "y.csv"),
        ("a.fmu x.csv", "nothing is measured"),
        ("a.fmu x.csv --measure x", "Write NAME=VALUE"),
        ("a.fmu x.csv --measure forse=1", 'no variable "forse". Did you mean "force"?'),
        ("a.fmu x.csv --measure v=1", 'x.csv has no column "v"'),
        ("a.fmu x.csv --measure x=0", "must be above 0"),
        ("a.fmu x.csv --measure x=-1", "must not be negative"),
        ("a.fmu x.csv --measure x=nan", "not NaN"),
        ("a.fmu x.csv --measure x=1 --parameter k=0", "needs a σ above 0"),
        ("a.fmu x.csv --measure x=1 --parameter k=", "needs `guess`"),
        ("a.fmu x.csv --measure x=1 --parameter k=1:2:3", "the sigma of k"),
        ("a.fmu x.csv --measure x=1 --parameter k=1 --set k=2", "also set"),
        ("a.fmu x.csv --measure x=1 --state k=1", "k is no state"),
        ("a.fmu x.csv --measure x=1 --set m=0", "cannot start"),
        ("a.fmu x.csv --measure x=1 --method guess", "Choose from"),
        ("a.fmu x.csv --measure x=1 --method least-squares", "nothing to estimate"),
        ("a.fmu x.csv --measure x=1 --parameter k=1 --process v=1 --method least-squares", "`process` has no meaning"),
    ],
)
def test_bad_input_exits_with_2_and_says_what_to_do(arguments, message):
    status, output = periapse(f"estimate {arguments}")
    assert (status, message in output) == (2, True), output
    assert not Path("runs").exists()


def test_a_filter_on_a_co_simulation_is_refused_with_the_method_that_works():
    ode_fmu(Path("b.fmu").absolute(), **OSCILLATOR, interfaces=["CoSimulation"])
    assert "Choose the method least-squares" in periapse("estimate b.fmu x.csv --measure x=1 --method ukf")[1]
