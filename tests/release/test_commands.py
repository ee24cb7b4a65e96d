"""The commands, config keys, targets and output files of release 0.1.0 are all still there."""

import pytest
import yaml
from release.surface import DATA, flags, planned_results, released, written_by
from support import ROOT

from levycarma.cli.main import main
from levycarma.pipeline.config import validated


def test_every_flag_takes_what_it_took():
    for key, then in released("flags").items():
        name, flag = key.split(" ", 1)
        now = flags(main.commands[name] if name else main)[flag]
        assert now["values"] == then["values"], key
        assert now["repeats"] >= then["repeats"] and now["required"] <= then["required"], key
        assert not now["choices"] or set() < set(then["choices"]) <= set(now["choices"]), key


@pytest.mark.parametrize("command", released("written"))
def test_a_command_writes_the_same_files_and_columns(command, tmp_path, monkeypatch):
    (folder := tmp_path / "out").mkdir()
    monkeypatch.chdir(folder)
    then, now = released("written")[command], written_by(command, folder)
    assert then.keys() - now.keys() == set()
    assert [(file, column) for file in then for column in then[file] if column not in now[file]] == []


def test_a_config_with_every_key_is_valid():
    config = yaml.safe_load((DATA / "config.yaml").read_text())
    checked = validated(config, ROOT / "workflow/schemas/config.schema.yaml")
    assert config.keys() <= checked.keys()
    assert config["datasets"]["station"].items() <= checked["datasets"]["station"].items()


def test_the_targets_make_the_same_results(tmp_path):
    folders = released("workflow")
    now = planned_results(tmp_path, folders.pop("targets"))
    assert {f"{folder}/{name}" for folder in folders for name in folders[folder]} - set(now) == set()
