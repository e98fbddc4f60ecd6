"""What a user gets from a clone, from the tarball and from the Debian package."""

import json
import re
import subprocess
import tarfile

import pytest

from harness import MB, ROOT
from harness.elf import missing_protections
from harness.release import Installed, shell


def test_it_serves(prefix, tmp_path):
    with Installed(prefix, tmp_path) as server:
        client = server.connect()
        client.set("greeting", "hello")
        assert client.get("greeting") == b"hello"


def test_it_replays_an_installed_example_as_the_model_predicts(prefix, tmp_path):
    example = prefix / "share/doc/mcdos/examples/three-tenants.ini"

    def flows(program, command):
        output = subprocess.check_output([prefix / "bin" / program, command, example, "--json"],
                                         cwd=tmp_path, timeout=300)
        return json.loads(output)["flows"]

    measured, predicted = flows("mcdos-bench", "run"), flows("mcdos-sim", "model")
    assert set(measured) == {"web", "mobile", "search"}
    for name, flow in measured.items():
        assert flow["miss_ratio"] == pytest.approx(predicted[name]["miss_ratio"], abs=0.02)


def test_it_reports_from_where_it_is_installed(prefix, tmp_path):
    example = prefix / "share/doc/mcdos/examples/papers/sharing/two-lists.ini"
    (tmp_path / "model.json").write_text(
        shell(tmp_path, prefix / "bin/mcdos-sim", "model", example, "--json"))
    assert "<img" in shell(tmp_path, prefix / "bin/mcdos-report", "model.json")


def test_each_program_has_a_clean_man_page_with_all_of_its_flags(prefix, tmp_path):
    programs = sorted((prefix / "bin").iterdir())
    assert {"mcdos", "mcdos-bench", "mcdos-ctl", "mcdos-report", "mcdos-sim"} <= {
        path.name for path in programs}
    for program in programs:
        (path,) = (prefix / "share/man/man1").glob(f"{program.name}.1*")
        page = shell(tmp_path, "env", "LC_ALL=C.UTF-8", "man", "--warnings", "--local-file", path)
        assert "warning" not in page
        usage = shell(tmp_path, program, "--help")
        for command in re.findall(r"^  ([a-z][a-z-]*)  ", usage, re.MULTILINE):
            usage += shell(tmp_path, program, command, "--help")
        flags = set(re.findall(r"--[a-z][\w-]+", usage))
        assert len(flags) > 3 and flags <= set(re.findall(r"--[a-z][\w-]+", page))


def test_it_is_hardened_as_far_as_a_build_without_optimization_can_be(prefix):
    assert missing_protections(prefix / "bin/mcdos") == {"fortified calls"}


def test_the_whole_manual_is_installed(prefix):
    def pages(folder):
        return {path.relative_to(folder) for path in folder.rglob("*")}

    assert pages(prefix / "share/doc/mcdos/docs") == pages(ROOT / "docs")


def test_the_tarball_has_every_file_of_the_project(clone, tarball):
    with tarfile.open(tarball) as archive:
        shipped = {name.partition("/")[2] for name in archive.getnames()}
    assert set(shell(clone, "git", "ls-files").splitlines()) - shipped == set()


def test_lintian_finds_no_error_and_no_warning(deb):
    (changes,) = deb.parent.glob("*.changes")
    shell(deb.parent, "lintian", "--allow-root", "--fail-on", "error,warning", changes)


def test_the_package_has_the_programs_version_and_names_their_libraries(deb, from_deb):
    version = shell(deb.parent, "dpkg-deb", "--field", deb, "Version")
    assert shell(deb.parent, from_deb / "bin/mcdos", "--version") == f"mcdos {version}"
    needed = re.findall(r"^lib\S+-dev", (ROOT / "scripts/lib/build-packages.txt").read_text(), re.M)
    listed = re.findall(r"lib\S+-dev", (ROOT / "debian/control").read_text())
    assert set(needed) - set(listed) == {"libc6-dev"}


def test_the_units_check_accepts_the_config_with_every_comment_taken_up(from_deb, tmp_path):
    root = from_deb.parent
    unit = (root / "lib/systemd/system/mcdos.service").read_text()
    program, *flags = re.search(r"^ExecReload=(.*)", unit, re.MULTILINE)[1].split()
    config = (root / flags[1].lstrip("/")).read_text().replace("/run/mcdos", str(tmp_path))
    config = config.replace("/etc/mcdos/private", str(tmp_path))
    (tmp_path / "users").write_text("web:secret\n")
    flags[1:3] = [tmp_path / "all.ini"]
    flags[1].write_text(re.sub(r"(?m)^;(?=\S)", "", config))
    plan = shell(tmp_path, root / program.lstrip("/"), *flags)
    assert re.findall(r"^(\w+) +\d+M .* 127", plan, re.MULTILINE) == ["web", "api", "batch"]


def test_the_packaged_config_is_reloaded_after_root_is_dropped(from_deb, tmp_path):
    root = from_deb.parent
    run_folder = root / "run"  # in place of the one that systemd makes
    run_folder.mkdir()
    run_folder.chmod(0o777)
    config = run_folder / "mcdos.ini"
    original = (root / "etc/mcdos/mcdos.ini").read_text().replace("/run/mcdos", str(run_folder))
    config.write_text(original)
    unit = (root / "lib/systemd/system/mcdos.service").read_text()
    command = re.findall(r"^ExecReload=/(.*)", unit, re.MULTILINE)[-1]
    with Installed(from_deb, tmp_path, "-u", "nobody", "--config", config) as server:
        client = server.connect("default")
        assert client.stats("tenant")["budget"] == 64 * MB
        config.write_text(original.replace("memory = 64M", "memory = 32M"))
        program, *flags = command.replace("/run/mcdos", str(run_folder)).replace(
            "$MAINPID", str(server.process.pid)).split()
        assert shell(tmp_path, root / program, *flags) == "reloaded\n"
        assert client.stats("tenant")["budget"] == 32 * MB
