"""The commands, config keys, targets and output files of each release are all still there."""

import pytest
import yaml
from release.surface import DATA, RELEASES, flags, planned_results, released, written_by
from support import ROOT

from levycarma.cli.main import main
from levycarma.pipeline.config import validated

each_release = pytest.mark.parametrize("release", RELEASES)
WRITTEN = [released(release, "written") for release in RELEASES]


@each_release
def test_every_flag_takes_what_it_took(release):
    for key, then in released(release, "flags").items():
        name, flag = key.split(" ", 1)
        now = flags(main.commands[name] if name else main)[flag]
        assert now["values"] == then["values"], key
        assert now["repeats"] >= then["repeats"] and now["required"] <= then["required"], key
        assert not now["choices"] or set() < set(then["choices"]) <= set(now["choices"]), key


@pytest.mark.parametrize("command", sorted(set().union(*WRITTEN)))
@pytest.mark.slow
def test_a_command_writes_the_same_files_and_columns(command, tmp_path, monkeypatch):
    (folder := tmp_path / "out").mkdir()
    monkeypatch.chdir(folder)
    now = written_by(command, folder)
    for then in (written.get(command, {}) for written in WRITTEN):
        assert then.keys() - now.keys() == set()
        assert [(file, column) for file in then for column in then[file] if column not in now[file]] == []


@each_release
def test_a_config_with_every_key_is_valid(release):
    config = yaml.safe_load((DATA / release / "config.yaml").read_text())
    checked = validated(config, ROOT / "workflow/schemas/config.schema.yaml")
    assert config.keys() <= checked.keys()
    assert config["datasets"]["station"].items() <= checked["datasets"]["station"].items()


@each_release
@pytest.mark.slow
def test_the_targets_make_the_same_results(release, tmp_path):
    folders = released(release, "workflow")
    now = planned_results(tmp_path, folders.pop("targets"))
    assert {f"{folder}/{name}" for folder in folders for name in folders[folder]} - set(now) == set()
