"""Units as data sheets write them, wherever one is read. The expected values are SciPy's constants."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import constants as si

from periapse.fmus.runtime.fmi.description import Unit
from periapse.orchestrator import InputError, run
from periapse.orchestrator.units import conversion, defined, quantity, words
from support.ssp import gauge
from support.systems import block, fmu, refusal, system

ROOT_HOUR = 60

DATA_SHEET = {
    "N.m": {
        "5 mNm": 0.005, "2 kNm": 2000, "3 µNm": 3e-6, "3 μN·m": 3e-6, "1 N-m": 1, "1 N m": 1, "4 Ncm": 0.04,
        "1 lbf-ft": si.lbf * si.foot, "1 ozf.in": si.lbf / 16 * si.inch, "7 Nmm": 0.007,
    },
    "N.m.s": {"30 mNms": 0.03, "30 mN.m.s": 0.03, "12 Nms": 12, "1 N-m-s": 1, "1 mNm/rpm": 0.03 / si.pi},
    "N.s": {"20 mNs": 0.02, "2 kNs": 2000, "50 uNs": 5e-5},
    "rad": {
        "20 arcsec": 20 * si.arcsec, "20″": 20 * si.arcsec, "2 arc-min": 2 * si.arcmin, "5 mas": 5e-3 * si.arcsec,
        "3 µrad": 3e-6, "3 urad": 3e-6, "10°": 10 * si.degree, "10 º": 10 * si.degree, "2 rads": 2,
        "4 mdeg": 4e-3 * si.degree, "3 Degrees": 3 * si.degree,
    },
    "rad/s": {
        "3000 rpm": 100 * si.pi, "6 kRPM": 200 * si.pi, "1 deg/h": si.degree / 3600, "1 °/hr": si.degree / 3600,
        "250 dps": 250 * si.degree, "8 mdps": 8e-3 * si.degree, "1 rps": 2 * si.pi, "2 rads-1": 2, "2 rad s⁻¹": 2,
    },
    "rad/sqrt(s)": {
        **{f"1 {name}": si.degree / ROOT_HOUR for name in ("deg/sqrt(h)", "°/√h", "deg/rt-hr", "deg/h^0.5")},
        **{f"1 {name}": si.degree for name in ("dps/√Hz", "deg/s/rtHz", "°/s/root-Hz", "deg/s/Hz^(1/2)")},
    },
    "T": {
        "50 nT": 5e-8, "50 µT": 5e-5, "0.5 gauss": 5e-5, "2 mGauss": 2e-7, "2 Gs": 2e-4, "3 gamma": 3e-9, "1 Tesla": 1,
    },
    "A.m2": {"0.2 Am2": 0.2, "0.2 Am²": 0.2, "0.2 A-m^2": 0.2, "200 mAm2": 0.2},
    "A/m": {"1 Oe": 1000 / (4 * si.pi)},
    "m/s2": {"2 g0": 2 * si.g, "50 µg0": 5e-5 * si.g, "1 m/s²": 1, "1 m s-2": 1, "1 mGal": 1e-5},
    "kg.m2": {"1 kgm2": 1, "1 kg-m²": 1, "1 gcm2": 1e-7, "1 kgmm^2": 1e-6, "1 slug-ft2": si.slug * si.foot**2},
    "W": {"30 dBm": 1, "10 dBW": 10, "-90 dBm": 1e-12, "2 Watts": 2},
    "J": {"30 Wh": 108_000},
    "m": {"1 AU": si.au, "1 au": si.au, "1 nmi": si.nautical_mile, "5 microns": 5e-6, "3 kilometres": 3000},
    "K": {"20 degC": 293.15, "20 °C": 293.15, "20 deg C": 293.15, "20 ℃": 293.15, "68 °F": 293.15, "3 °K": 3},
    "K/s": {"60 degC/min": 1, "9 °F/s": 5},
    "W/(m2.K)": {"3 W/m2K": 3, "3 W/m².K": 3, "3 Wm-2K-1": 3},
    "1": {"5 %": 0.05, "20 ppm": 2e-5},
}  # fmt: skip


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [(text, unit, expected) for unit, cases in DATA_SHEET.items() for text, expected in cases.items()],
)
def test_a_data_sheets_quantity_is_the_same_on_a_variable_in_si_and_on_one_without_a_unit(text, unit, expected):
    assert quantity(text, Unit(unit)) == pytest.approx(expected, rel=1e-9, abs=0)
    assert quantity(text, None) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("2 g", "m/s2", 2 * si.g),
        ("2 g", "kg", 0.002),
        ("50 µg", "m/s2", 5e-5 * si.g),
        ("100 µg/√Hz", "m/s/sqrt(s)", 1e-4 * si.g),
        ("0.5 G", "T", 5e-5),
        ("6 G", "m/s2", 6 * si.g),
        ("20 C", "K", 293.15),
        ("20 C", "A.s", 20),
        ("1 ft-lb", "N.m", si.foot * si.lbf),
        ("3 ms-2", "km/s2", 0.003),
        ('20"', "deg", 20 / 3600),
    ],
)
def test_the_variable_settles_a_name_of_two_meanings_and_without_a_unit_it_is_refused(text, unit, expected):
    assert quantity(text, Unit(unit)) == pytest.approx(expected, rel=1e-12)
    with pytest.raises(InputError, match="is ambiguous here. (Write|Put)"):
        quantity(text, None)


EXOTIC = "mil ton pt a u e c k R P M NM kn kt as am krad kms Tm dam rd Ms b mt St gal"


@pytest.mark.parametrize("name", EXOTIC.split())
def test_a_name_that_pint_takes_for_something_exotic_is_refused(name):
    with pytest.raises(InputError, match="not a known unit"):
        quantity(f"1 {name}", None)


def test_every_listed_word_has_a_definition():
    for entry in words._ENTRIES:
        for word in (entry.symbols + " " + entry.words).split():
            assert defined(Unit(entry.prefixes[:1] + word)) is not None, word


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("3000 rpm", "1/min"),
        ("3000 min-1", "rad/s"),
        ("50 rev/s", "1/s"),
        ("2 rev", "1"),
        ("1 Hz", "dps"),
        ("3 dB", None),
    ],
)
def test_turns_against_radians_and_a_ratio_in_decibels_are_refused(text, unit):
    with pytest.raises(InputError, match="ambiguous"):
        quantity(text, unit and Unit(unit))


def test_a_power_in_decibels_converts_as_a_value_and_between_levels_but_not_on_a_connection():
    assert quantity("100 mW", Unit("dBm")) == pytest.approx(20)
    assert conversion(Unit("dBm"), Unit("dBW"))(33) == 3
    assert quantity("3 dB", Unit("dBm", relative=True)) == 3
    assert "logarithmic" in refusal(system({"a": held(30, "dBm"), "b": held(0, "W")}, {"b.u": "a.y"}))


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.text("NmskgAHzdeC°µ²⁻^*/.-()√ 012", max_size=9))
def test_any_name_is_refused_or_converts_in_proportion(name):
    try:
        values = [quantity(f"{number} (1)*{name}", None) for number in (1, 2, 3)]
    except InputError as error:
        assert "known unit" in str(error) or "ambiguous" in str(error)
    else:
        assert values[2] - values[1] == pytest.approx(values[1] - values[0])


def held(value, unit):
    return block("Quantity", build={"unit": unit}, value=value)


@pytest.mark.parametrize(("unit", "factor", "room", "warm"), [("degC", 1, 20, 26.85), ("degF", 5 / 9, 68, 80.33)])
def test_a_temperature_that_is_declared_without_its_offset_as_openmodelica_does_has_it(unit, factor, room, warm):
    declared = gauge(unit, K=1, factor=factor)
    parts = {"room": fmu(declared, b=room), "warm": fmu(declared, b="300 K"), "kelvin": held(0, "K")}
    metrics = {"room": {"of": "room.y", "unit": "K"}}
    result = run(system(parts, {"kelvin.u": "room.y"}, metrics=metrics))
    assert result["kelvin.y"][-1] == pytest.approx(293.15)
    assert result["warm.y"][-1] == pytest.approx(warm)
    assert result.record["metrics"]["room"]["value"] == pytest.approx(293.15)


@pytest.mark.parametrize("unit", ["K", "degC", ""])
@pytest.mark.parametrize("rise", ["5 degC", "9 degF", "5 K"])
def test_a_bias_and_an_offset_are_differences(unit, rise):
    faults = {"f": {"signal": "a.y", "kind": "bias", "value": rise}}
    parts = {"a": held(10, unit), "b": held(0, unit)}
    result = run(system(parts, {"b.u": {"from": "a.y", "offset": rise}}, faults=faults))
    assert result["b.y"][-1] == pytest.approx(20)


def test_a_tables_header_converts_as_any_unit_does(tmp_path):
    (tmp_path / "t.csv").write_text("time,torque (mNm),shock [g],heat (°F)\n0,5,2,68\n", encoding="utf-8")
    units = {"torque": "N.m", "shock": "m/s2", "heat": "degC"}
    parts = {"t": {"table": str(tmp_path / "t.csv")}} | {name: held(0, unit) for name, unit in units.items()}
    result = run(system(parts, {f"{name}.u": f"t.{name}" for name in units}))
    assert [result[f"{name}.y"][-1] for name in units] == pytest.approx([0.005, 2 * si.g, 20])


SIGNALS = {
    "angle": held(3, "deg"),
    "spin": held(60, "rpm"),
    "rate": held(1, "Hz"),
    "room": held(20, "degC"),
    "wall": held(290.15, "K"),
    "sun": held(300.15, "K"),
    "shock": held(2, "g"),
    "push": held(1, "m/s2"),
    "far": held(2, "km"),
    "gain": held(3, ""),
    "power": held(20, "dBm"),
}
CONSTANTS = {"limit": "2 deg", "hot": "25 degC", "margin": "5 K", "length": "2 km", "floor": "10 dBm"}


def measured(**metric):
    return system(SIGNALS, constants=CONSTANTS, metrics={"m": metric}, stop=0)


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("angle.y - $limit", None, 1),
        ("$limit - angle.y", None, -1),
        ("angle.y < -$limit + 2 * $limit", None, 0),
        ("angle.y + (-$limit)", None, 1),
        ('angle.y - "3600 arcsec"', None, 2),
        ("room.y < $hot", None, 1),
        ("room.y + $margin", "K", 298.15),
        ("$hot - wall.y", "degC", 8),
        ("$hot + $margin", None, 303.15),
        ("1 * $length", None, 2000),
        ("gain.y + $length", None, 2003),
        ("far.y / $length", "1", 1),
        ("power.y - $floor", None, 10),
        ("room.y - wall.y", "degF", 5.4),
        ("(sun.y - wall.y) + room.y", "K", 303.15),
        ("room.y - (sun.y - wall.y)", "K", 283.15),
        ("abs(room.y - 22)", "K", 2),
        ("push.y + shock.y", None, 1 + 2 * si.g),
        ("3 * shock.y", "m/s2", 6 * si.g),
        ("push.y", "mg", 1000 / si.g),
        ("pow(far.y, 2)", "m2", 4e6),
        ("degrees(spin.y)", "deg/s", 360),
        ("radians(spin.y)", None, 2 * math.pi),
    ],
)
def test_an_expression_keeps_track_of_quantities_differences_and_meanings(text, unit, expected):
    metric = {"of": text} | ({"unit": unit} if unit else {})
    assert run(measured(**metric)).record["metrics"]["m"]["value"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("metric", "message"),
    [
        ({"of": "room.y + 273.15", "unit": "K"}, "a temperature or a difference"),
        ({"of": "sun.y - 293.15", "at_most": "2 degC"}, "a temperature or a difference"),
        ({"of": "spin.y > rate.y"}, "turns or radians"),
        ({"of": "angle.y > $length"}, "measure different things"),
        ({"of": "gain.y * far.y", "unit": "m"}, "one without a unit"),
        ({"of": "shock.y * time * time / 2", "unit": "m"}, "another unit"),
        ({"of": "2 * power.y", "unit": "W"}, "logarithmic"),
    ],
)
def test_an_expression_whose_unit_is_in_doubt_is_refused(metric, message):
    assert message in refusal(measured(**metric))
