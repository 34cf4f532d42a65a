"""The draws, against SciPy's distributions and closed forms. Nothing runs here."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

from support.campaigns import UNIT, drawn, line, on
from support.systems import block, system

SAMPLINGS = ["random", "sobol", "latin-hypercube"]
INERTIA = np.array([[10, 0.5, -0.3], [0.5, 12, 0.8], [-0.3, 0.8, 8]])


def array(distribution, value, runs=2000):
    shape = np.shape(value)
    vector = block("Vector", build={"shape": list(shape)}, value=np.asarray(value).tolist())
    summary = drawn(system({"a": vector}), runs=runs, vary={"a.value": distribution})
    return summary.filter(like="a.value").to_numpy().reshape(runs, *shape)


def fits(values, distribution):
    return stats.kstest(values, distribution).pvalue > 1e-3


@pytest.mark.parametrize("sampling", SAMPLINGS)
@pytest.mark.parametrize(
    ("distribution", "expected"),
    [
        ({"normal": {"mean": "36 km/h", "sigma": "50 cm/s"}}, stats.norm(10, 0.5)),
        ({"normal": {"sigma": "5 %"}}, stats.norm(1, 0.05)),
        ({"normal": {"mean": 2, "sigma": 1, "low": 1.5}}, stats.truncnorm(-0.5, np.inf, 2, 1)),
        ({"truncated": {"mean": 0, "sigma": 2, "low": -1, "high": 4}}, stats.truncnorm(-0.5, 2, 0, 2)),
        ({"uniform": {"low": "-3.6 km/h", "high": 2}}, stats.uniform(-1, 3)),
        ({"uniform": {"within": "10%"}}, stats.uniform(0.9, 0.2)),
        ({"log_uniform": {"low": "1 mm/s", "high": 10}}, stats.loguniform(1e-3, 10)),
    ],
)
def test_draws_follow_their_distribution_in_the_variables_unit(sampling, distribution, expected):
    summary = drawn(on(line()), runs=1500, sampling=sampling, vary={"a.k": distribution})
    assert fits(summary["a.k"], expected.cdf)
    assert summary.attrs["units"]["a.k"] == "m/s"


def test_choices_and_whole_numbers_come_as_often_as_their_weights_say():
    vary = {"a.k": {"choice": {"values": [1, "72 km/h"], "weights": [1, 3]}}, "a.b": {"integer": {"low": 1, "high": 4}}}
    summary = drawn(on(line()), runs=1024, sampling="sobol", vary=vary)
    assert summary["a.k"].round(9).value_counts().to_dict() == {20: 768, 1: 256}
    assert summary["a.b"].value_counts().to_dict() == dict.fromkeys([1, 2, 3, 4], 256)


def test_a_latin_hypercube_has_one_draw_in_each_stratum():
    summary = drawn(on(line()), runs=1300, sampling="latin-hypercube", vary={"a.k": UNIT, "a.b": UNIT})
    for name in ("a.k", "a.b"):
        assert sorted((summary[name] * 1300).astype(int)) == list(range(1300))


def test_sobol_points_fill_every_cell_of_the_square_once():
    summary = drawn(on(line()), runs=4096, sampling="sobol", vary={"a.k": UNIT, "a.b": UNIT})
    assert len({(int(k * 64), int(b * 64)) for k, b in zip(summary["a.k"], summary["a.b"], strict=True)}) == 4096


@pytest.mark.parametrize("sampling", SAMPLINGS)
def test_a_draw_depends_on_neither_the_grid_nor_a_later_name(sampling):
    common = {"runs": 5, "seed": 3, "sampling": sampling}
    alone = drawn(on(line()), vary={"a.k": UNIT}, **common)
    among = drawn(on(line()), vary={"a.k": UNIT, "a.b": UNIT}, grid={"a.u": [1, 2, 3]}, **common)
    for _, runs in among.groupby("a.u"):
        assert runs[["seed", "a.k"]].values.tolist() == alone[["seed", "a.k"]].values.tolist()
    other = drawn(on(line()), vary={"a.k": UNIT}, **common | {"seed": 4})
    assert len({*alone["a.k"], *other["a.k"], *among["a.b"]}) == 15
    assert len({*alone["seed"], *other["seed"]}) == 10


@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_more_runs_leave_the_earlier_ones_as_they_were_and_repeat_none(sampling):
    few, many = (drawn(on(line()), runs=n, sampling=sampling, vary={"a.k": UNIT}) for n in (1100, 5000))
    assert many.head(1100).equals(few)
    assert many["a.k"].is_unique


def test_random_draws_are_philox_words_under_the_names_own_key():
    import hashlib

    key = int(hashlib.sha256(b"7:vary/a.k/0").hexdigest()[:13], 16)
    expected = ((np.random.Philox(key=key).random_raw(2100) >> 12) + 0.5) / 2**52
    assert drawn(on(line()), runs=2100, seed=7, vary={"a.k": UNIT})["a.k"].tolist() == expected.tolist()


def test_an_arrays_elements_and_a_familys_copies_are_drawn_independently():
    summary = drawn(system({"a": block("Vector") | {"count": 2}}), runs=2000, vary={"a[i].value": UNIT})
    values = summary.filter(like=".value")
    assert list(values)[2:4] == ["a[1].value[3]", "a[2].value[1]"]
    assert np.abs(values.corr() - np.eye(6)).max().max() < 0.08


def test_correlated_draws_have_the_covariance_that_was_asked_for():
    covariance = [[4, 1.2, 0], [1.2, 1, -0.5], [0, -0.5, 9]]
    values = array({"correlated": {"covariance": covariance}}, [1, 2, 3], runs=8000)
    assert values.mean(axis=0) == pytest.approx([1, 2, 3], abs=0.1)
    assert np.cov(values.T) == pytest.approx(np.array(covariance), abs=0.15, rel=0.05)


def test_two_names_can_be_correlated_each_in_its_unit():
    pair = {"names": ["a.k", "a.b"], "sigma": ["3.6 km/h", "20 cm"], "correlation": -0.8}
    summary = drawn(on(line()), runs=4000, vary={"pair": {"correlated": pair}})
    assert fits(summary["a.k"], stats.norm(1, 1).cdf)
    assert fits(summary["a.b"], stats.norm(0, 0.2).cdf)
    assert summary["a.k"].corr(summary["a.b"]) == pytest.approx(-0.8, abs=0.03)


def test_directions_cover_the_sphere_evenly_and_keep_the_nominal_length():
    values = array({"direction": {}}, [0, 3, 4])
    assert np.linalg.norm(values, axis=1) == pytest.approx(5)
    assert all(fits(component, stats.uniform(-5, 10).cdf) for component in values.T)


def test_directions_within_a_cone_are_even_over_its_cap():
    cosines = array({"direction": {"within": "60 deg", "magnitude": 1}}, [0, 3, 4]) @ [0, 0.6, 0.8]
    assert cosines.min() >= 0.5
    assert fits(cosines, stats.uniform(0.5, 0.5).cdf)


def test_random_attitudes_are_those_of_scipy():
    ours = Rotation.from_quat(np.roll(array({"attitude": {}}, [1, 0, 0, 0]), -1, axis=1))
    theirs = Rotation.random(2000, 1)
    assert fits(ours.magnitude(), theirs.magnitude())
    assert all(fits(element, stats.uniform(-1, 2).cdf) for element in ours.as_matrix().reshape(-1, 9).T)


def test_attitudes_about_the_nominal_stay_near_it():
    nominal = Rotation.from_quat([0.6, 0, 0, 0.8])

    def errors(parameters):
        values = array({"attitude": parameters}, [0.8, 0.6, 0, 0])
        return nominal.inv() * Rotation.from_quat(np.roll(values, -1, axis=1))

    assert all(fits(axis, stats.norm(0, 2).cdf) for axis in errors({"sigma": "2 deg"}).as_rotvec(degrees=True).T)
    assert fits(np.degrees(errors({"within": "1 deg"}).magnitude()) ** 3, stats.uniform().cdf)


def test_inertia_draws_scatter_about_the_nominal_as_much_as_asked():
    tensors = array({"inertia": {"moments": 0.05}}, INERTIA)
    moments = np.linalg.eigvalsh(INERTIA)
    axes = np.linalg.eigh(INERTIA)[1]
    shares = np.einsum("ik,nij,jk->nk", axes, tensors, axes) / moments
    assert shares.mean(axis=0) == pytest.approx(1, abs=0.005)
    assert np.sqrt(shares.var(axis=0).mean()) == pytest.approx(0.05, rel=0.05)
    turned = array({"inertia": {"axes": "2 deg"}}, np.diag([1, 2, 2.5]))
    assert np.linalg.eigvalsh(turned) == pytest.approx(np.tile([1, 2, 2.5], (2000, 1)))
    assert turned[:, 0, 1].std() == pytest.approx(np.radians(2) * (2 - 1), rel=0.06)


@pytest.mark.parametrize("nominal", [INERTIA, np.diag([1, 2, 3]), np.diag([0.01, 5, 5])])
def test_every_inertia_draw_is_that_of_some_body(nominal):
    tensors = array({"inertia": {"moments": 0.6, "axes": "40 deg"}}, nominal)
    least, middle, greatest = np.linalg.eigvalsh(tensors).T
    assert (tensors == tensors.transpose(0, 2, 1)).all()
    assert (least > 0).all()
    assert (least + middle >= greatest * (1 - 1e-12)).all()


def test_a_derived_value_reads_draws_the_grid_the_system_and_other_derived_values():
    components = {"a": block("Ramp", offset=7), "b": block("Echo"), "c": block("Vector")}
    vary = {
        "b.bias": {"derived": "b.gain + a.offset + c.value[2]"},
        "b.gain": {"derived": "scale * a.slope"},
        "scale": UNIT,
        "c.value": UNIT,
    }
    s = drawn(system(components), runs=3, grid={"a.slope": [2, 3]}, vary=vary)
    assert s["b.bias"].tolist() == (s["scale"] * s["a.slope"] + 7 + s["c.value[2]"]).tolist()


def test_a_path_is_drawn_in_si_units_about_its_own_value():
    data = on(line(), constants={"speed": "36 km/h"})
    data["components"]["a"]["parameters"] = {"k": "$speed"}
    summary = drawn(data, runs=1000, vary={"constants.speed": {"normal": {"sigma": "3.6 km/h"}}})
    assert fits(summary["constants.speed"], stats.norm(10, 1).cdf)
