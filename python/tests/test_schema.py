"""A stock validator reads `nblink keys --schema` as the program reads scenarios."""

import json
import sys

import jsonschema
import pytest
from support import ROOT, command

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

# The workloads are checked where they lie beside the repository.
FILES = sorted([*ROOT.glob("examples/*.toml"), *ROOT.parent.glob("shared/workloads/*.toml")])


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(command("keys", "--schema").stdout)
    kind = jsonschema.validators.validator_for(schema)
    kind.check_schema(schema)
    return kind(schema)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_scenario_files_are_valid(validator, path):
    validator.validate(tomllib.loads(path.read_text(encoding="utf-8")))


def test_what_init_writes_is_valid(validator):
    link_types = validator.schema["definitions"]["link.type"]["anyOf"][0]["enum"]
    assert "npdsch" in link_types
    for link_type in link_types:
        validator.validate(tomllib.loads(command("init", link_type).stdout))


@pytest.mark.parametrize(
    "text",
    [
        '[Link]\nTYPE = "NPDSCH"\nMode = "In Band"\ncell-id = 3.0\ntbs = "56"\ninterleaved = "False"',
        '"link.type" = "tbcc"\n"link.k" = [40, 48]\nlink.crc = [16, "24a"]',
        'link = { type = "npusch", mcs = 1, spacing_khz = [15.0, "3.75"] }\nrun.snr_db = [-3, "0:2:4"]',
        'link = { type = "npdcch", ncce = 0, valid_subframes = "11111 01111" }\nrun.snr_db = "Auto"',
        'link.k = 40\n[[variant]]\nlabel = 1\nlink.type = "tbcc"\n[[variant]]\n"link.type" = "turbo"',
        'link = { type = "npdcch" }\nchannel.doppler_hz = "5 Hz"\nrun = { snr_db = "3dB", min_bler = "1%" }',
        'link = { type = "pdsch", mcs = 2 }\ncycle = { scheduling = "one-grant", bundles = 1 }',
    ],
)
def test_every_form_that_the_program_takes_is_valid(validator, tmp_path, text):
    (tmp_path / "link.toml").write_text(text)
    command("run", tmp_path / "link.toml", "--out", tmp_path / "out", "--set", "run.max_blocks=1")
    validator.validate(tomllib.loads(text))


@pytest.mark.parametrize(
    "text",
    [
        "link.repetitons = 4",
        "link.doppler_hz = 4",
        "chanel.doppler_hz = 4",
        '"link.tsb" = 56',
        "[[variant]]\nlink.repetitons = 4",
        'link.mode = "inbnad"',
        "link.cell_id = 504",
        "link.cell_id = [1, 1.5]",
        "link.repetitions = []",
        'channel.doppler_hz = "fast"',
        'link.valid_subframes = "101"',
        'run.snr_db = "low"',
    ],
)
def test_mistakes_are_rejected(validator, text):
    assert not validator.is_valid(tomllib.loads(text))
