"""What the C that OpenModelica generated tells of a model's memory. The description omits what is protected."""

import re
from functools import cached_property

from .repairs.generated import Generated

_DESTRUCTOR = re.compile(r"omc_(\w+)_destructor\(threadData,\s*\(?data->simulationInfo->extObjs\[(\d+)\]")
_TIME_TABLE = "Modelica_Blocks_Types_ExternalCombiTimeTable"
_LOOKUP_TABLES = ("Modelica_Blocks_Types_ExternalCombiTable1D", "Modelica_Blocks_Types_ExternalCombiTable2D")
_TABLE_SOURCE = "ModelicaExternalC/ModelicaStandardTables.c"
_FUNCTION = re.compile(r"^\w[^\n;(]* (omc_\w+)\([^;{]*\{(.*?)^\}", re.MULTILINE | re.DOTALL)
_IMPURE_RANDOM = "ModelicaRandom_impureRandom_"
_MEANS_OF_MEMORY = {
    "nDelayExpressions": "it has the history of a delay()",
    "nSpatialDistributions": "it has the history of a spatialDistribution()",
    "nSamples": "it has sample() events",
    "nBaseClocks": "it has clocks",
    "nStateSets": "it selects its states as it runs",
    "nDiscreteReal": "it has discrete variables",
}
"""By the runtime's name for the count of each."""


class ModelMemory:
    def __init__(self, generated: Generated) -> None:
        self._generated = generated

    def _code(self, part: str) -> str:
        return self._generated.read(*self._generated.of_model(part))

    @cached_property
    def _equations(self) -> str:
        """All that is evaluated after initialization: the main file, algebraic loops, events, asserts and clocks."""
        main = self._generated.read(f"{self._generated.identifier}.c")
        return main + "".join(map(self._code, ("part", "02nls", "03lsy", "05evt", "10asr", "15syn")))

    def _count(self, name: str) -> int:
        found = re.search(rf"modelData->{name} = (\d+);", self._equations)
        return int(found[1]) if found else 0

    @cached_property
    def _external_objects(self) -> dict[int, str]:
        """The class of each, by its index."""
        return {int(index): name for name, index in _DESTRUCTOR.findall(self._code("01exo"))}

    @property
    def time_tables(self) -> list[int]:
        """The indices of the external objects that are time tables of the standard library."""
        return sorted(index for index, name in self._external_objects.items() if name == _TIME_TABLE)

    def time_table_fields(self) -> str:
        """The members of the standard library's private struct, in plain C types."""
        code = self._generated.read(_TABLE_SOURCE)
        fields = code.partition("typedef struct CombiTimeTable {")[2].partition("} CombiTimeTable;")[0]
        return re.sub(r"^\s*\w+\*", "void*", re.sub(r"enum \w+", "int", fields), flags=re.MULTILINE)

    @property
    def discrete_reals(self) -> int:
        return self._count("nDiscreteReal")

    @property
    def has_history(self) -> bool:
        return bool(self._count("nDelayExpressions") or self._count("nSpatialDistributions"))

    def _calls(self, external: str) -> bool:
        """Whether the equations reach an external function, through however many of the model's own."""
        bodies = dict(_FUNCTION.findall(self._code("functions")))
        if not any(external in body for body in bodies.values()):
            return False
        unread = [self._equations]
        while unread:
            code = unread.pop()
            if external in code:
                return True
            unread += [bodies.pop(name) for name in set(re.findall(r"omc_\w+", code)) if name in bodies]
        return False

    @cached_property
    def unsaved(self) -> str | None:
        """What it may remember that is out of the runtime's reach, if anything."""
        known = [name for name in self._external_objects.values() if name in (_TIME_TABLE, *_LOOKUP_TABLES)]
        if len(known) < self._count("nExtObjs"):
            return "it has an external object, whose memory only its own C code knows"
        if self._calls(_IMPURE_RANDOM):
            return "it draws from impureRandom, whose state only its own C code knows"
        return None

    @property
    def reason(self) -> str | None:
        """Why it may remember more than its continuous states as it runs. None if it has no means to."""
        if self.unsaved:
            return self.unsaved
        for count, reason in _MEANS_OF_MEMORY.items():
            if self._count(count):
                return reason
        # A `when`, and `pre` in a relation, read what a variable was before the event.
        if re.search(r"(real|integer|boolean|string)VarsPre\[", self._equations):
            return "it has discrete variables"
        return None

    @property
    def remembers_start(self) -> bool:
        """Whether its initialization computes a parameter, which it does for those with `fixed = false`."""
        assignment = r"^\s*\(data->simulationInfo->(?:real|integer|boolean)Parameter\[.*?\*/\) = "
        return bool(re.search(assignment, self._code("06inz"), re.MULTILINE))
