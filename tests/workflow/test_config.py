import pytest
import yaml
from support import ROOT, refusing, snakemake

from levycarma import InputError
from levycarma.pipeline.config import dataset_settings, follows_the_paper, validated
from levycarma.pipeline.fingerprint import modules_used

SCHEMA = ROOT / "workflow/schemas/config.schema.yaml"


@pytest.fixture
def config():
    return yaml.safe_load((ROOT / "config/config.yaml").read_text())


def keys_of(schema):
    if isinstance(schema, dict):
        yield from schema.get("properties", {})
        for part in schema.values():
            yield from keys_of(part)


def test_every_key_is_documented():
    manual = (ROOT / "config/README.md").read_text()
    assert {key for key in keys_of(yaml.safe_load(SCHEMA.read_text())) if f"`{key}`" not in manual} == set()


def test_nested_mistakes_are_named(config):
    config["datasets"]["simulated"]["yeras"] = 3
    with pytest.raises(InputError, match="'datasets.simulated.yeras'. Did you mean 'years'"):
        validated(config, SCHEMA)


def test_bad_values_say_what_is_allowed(config):
    with pytest.raises(InputError, match="p = 0 is not allowed. It must be a whole number"):
        validated(config | {"p": 0}, SCHEMA)


def test_defaults_depend_on_the_data_set(config):
    assert follows_the_paper(dataset_settings(config, "paper"))
    assert not follows_the_paper(dataset_settings(config | {"harmonics": 3}, "paper"))
    assert [dataset_settings(config | {key: 2}, "ncep")["p"] for key in ("p", "order")] == [2, 2]
    assert dataset_settings(config, "simulated")["variance_model"] == "log-fourier"


def test_a_misspelt_key_stops_the_workflow(tmp_path):
    assert "Did you mean 'harmonics'" in snakemake(tmp_path, "--config", "harmonic=3", succeeds=False)


def test_paper_without_a_network_says_what_to_do(tmp_path):
    with refusing() as url:
        output = snakemake(tmp_path, "results/paper/model.json", "--config", f"mirror={url}", succeeds=False)
    assert "put it at resources/paper/" in output.split("Exiting because")[1]


def test_a_script_depends_on_what_it_imports_and_no_more():
    used = {path.name for path in modules_used(ROOT / "workflow/scripts/fit_nig.py")}
    assert {"nig.py", "nig_tails.py", "nig_likelihood.py"} <= used
    assert not {"var.py", "style.py"} & used
