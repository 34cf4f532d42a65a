"""An exported FMU holds the licences of the code that it carries."""

import zipfile

from periapse.orchestrator.build.modelica import build_modelica
from periapse.orchestrator.build.modelica.generated import GeneratedFmu
from periapse.orchestrator.build.modelica.libraries.library import library_at
from periapse.orchestrator.build.modelica.notices import add_licenses
from periapse.orchestrator.build.modelica.toolchain import Toolchain
from periapse.orchestrator.build.products import Builder
from periapse.orchestrator.build.python.exporting.export import export_block
from periapse.orchestrator.errors import Place
from periapse.orchestrator.fmi.archive.unpacked import open_archive
from periapse.orchestrator.system.spec import Source
from support.modelica import MODELS, write


def licenses_in(fmu):
    with zipfile.ZipFile(fmu) as archive:
        names = [name for name in archive.namelist() if name.startswith("documentation/licenses/")]
        return {name.removeprefix("documentation/licenses/"): archive.read(name).decode() for name in names}


def test_a_modelica_fmu_lists_whose_code_it_has_with_the_notices_of_its_sources():
    licenses = licenses_in(build_modelica("Noisy", files=[MODELS / "Noisy.mo"]).path)
    for name in ("OpenModelica's runtime", "MINPACK", "LAPACK", "f2c", "Periapse's integrator", "library Modelica"):
        assert name in licenses["license.txt"]
    assert "SUNDIALS" not in licenses["license.txt"]
    assert "Open Source Modelica Consortium" in licenses["notices-in-sources.txt"]
    assert "Redistribution and use in source and binary forms" in licenses["notices-in-sources.txt"]


def test_a_librarys_own_licence_is_copied(tmp_path):
    write(tmp_path / "Fuels" / "package.mo", "package Fuels end Fuels;")
    write(tmp_path / "Fuels" / "LICENSE.md", "Use it freely.")
    for folder in ("sources", "binaries"):
        (tmp_path / "fmu" / folder).mkdir(parents=True)
    add_licenses(GeneratedFmu(tmp_path / "fmu", "M", "M"), Toolchain.find(), [library_at(tmp_path / "Fuels", "Fuels")])
    assert (tmp_path / "fmu/documentation/licenses/Fuels/LICENSE.md").read_text() == "Use it freely."


def test_a_blocks_fmu_has_the_licences_of_pythonfmu_and_of_its_model():
    path = build_modelica("Noisy", files=[MODELS / "Noisy.mo"]).path
    block = Builder(python_blocks=True).product(Source("python", "periapse.fmus.sensors:Gyro", MODELS, Place("test")))
    fmu = export_block(block.code, {"model": open_archive(path).model()}, {}, (), block.description)
    licenses = licenses_in(fmu)
    assert "Permission is hereby granted" in licenses["pythonfmu/LICENSE"]
    assert licenses["model/license.txt"] == licenses_in(path)["license.txt"]
