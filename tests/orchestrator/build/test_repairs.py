"""Strings, records and algebraic loops in a built FMU."""

import fmpy
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from periapse.orchestrator import Simulation, run
from periapse.orchestrator.build.modelica import build_modelica
from support.modelica import MODELS, component
from support.systems import refusal, system

WORD = 'C:\\temp\\new say "hi" <&amp;> é 軌道 🛰 ??/ %s */ \t\n\r\\'
WORDS = ["'\\n'", "\\"]
WRITTEN = 'a\\b "c" <d> & é'
MODIFIERS = {"word": WORD, "words": WORDS, "in_library": 4}
LIBRARIES = {"Ramps": str(MODELS / "Ramps.mo")}


def oddments(**parameters):
    return system({"m": component("Oddments", parameters) | {"build": MODIFIERS, "libraries": LIBRARIES}})


def final(data, *names):
    with Simulation(data) as simulation:
        simulation.run_until(1)
        return [simulation[name] for name in names]


def test_strings_reach_the_model_as_written_in_a_modifier_or_the_source():
    said, size = final(oddments(), "m.said", "m.size")
    assert said == "|".join([WORD, *WORDS, WRITTEN, '\\"in"'])
    assert size == len(WORD.encode())


def test_another_tool_reads_a_modifier_from_the_description():
    fmu = build_modelica("Oddments", files=[MODELS / "Oddments.mo"], libraries=LIBRARIES, modifiers=MODIFIERS).path
    starts = {variable.name: variable.start for variable in fmpy.read_model_description(str(fmu)).modelVariables}
    assert [starts["word"], starts["words[1]"], starts["words[2]"]] == [WORD, *WORDS]


@settings(max_examples=15)
@given(st.lists(st.text(st.characters(min_codepoint=1, codec="utf-8")), min_size=4, max_size=4))
@example([WORD, "", "é", "2 m"])
def test_strings_that_are_set_at_run_time_reach_the_model_as_written(texts):
    word, first, second, heard = texts
    (said,) = final(oddments(word=word, words=[first, second], heard=heard), "m.said")
    assert said == "|".join([word, first, second, WRITTEN, heard])


def test_a_string_variable_keeps_its_start_value_and_what_events_add():
    assert final(oddments(), "m.tally") == ['"\\<><>']


def test_a_parameter_behind_a_final_record_can_be_set():
    result = run(oddments(height=5))
    assert result["m.level"] == pytest.approx(1 + 4 * result["time"])


@pytest.mark.parametrize(
    ("name", "value"),
    [("in_modifier", 5), ("in_component", 5), ("in_variable", 5), ("in_library", 5), ("halves", [2, 3])],
)
def test_a_parameter_behind_a_record_that_the_compiler_has_evaluated_is_refused(name, value):
    message = refusal(oddments(**{name: value}))
    assert "the FMU would ignore a value" in message
    assert "give it in `build`" in message


def test_such_a_parameter_takes_effect_in_build_and_its_neighbour_at_run_time():
    result = run(oddments(beside=2))
    assert result["m.levels[5]"] == pytest.approx(2 * (1 + 3 * result["time"]))


def test_a_loop_whose_start_value_solves_it_stays_on_that_branch():
    result = run(oddments())
    loads = np.sin(result["time"]) ** 2
    assert result["m.root"] == pytest.approx([min(np.roots([1, 0, k - 3, 2 + 5 * k]).real) for k in loads])
