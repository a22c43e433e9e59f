"""Runs and coverage searches against reference rates and the command."""

import errno
import io
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from support import ENDLESS, SMALL, assert_same_rate, command, reference_counts

import nblink

SMALL_TOML = """
link = { type = "npdsch", tbs = 56, repetitions = [1, 2] }
channel = { model = "epa" }
run = { snr_db = [-4, 0], min_errors = 30 }
"""


@pytest.fixture
def path(tmp_path):
    file = tmp_path / "small.toml"
    file.write_text(SMALL_TOML)
    return file


def test_error_rate_matches_the_reference():
    scenario = {"link": {"type": "tbcc", "k": 40, "crc": "none"}, "run": {"snr_db": -1, "min_errors": 2000}}
    (row,) = nblink.run(scenario).to_rows()
    assert_same_rate((row["errors"], row["blocks"]), reference_counts("tbcc-ml-bler", 40, -1))


def test_the_basic_receiver_loses_more_blocks_than_the_practical_one():
    scenario = {"link": {"type": "npdcch", "repetitions": 16}, "run": {"snr_db": -14, "max_blocks": 200}}
    practical, basic = nblink.run(scenario, {"receiver.estimator": ["practical", "basic"]}).to_rows()
    assert basic["bler"] > practical["bler"] + 0.3


@pytest.mark.parametrize(("name", "table"), [("run", "results.csv"), ("coverage", "coverage.csv")])
def test_frame_equals_the_csv_of_the_command(name, table, path, tmp_path):
    command(name, path, "--set", "run.precision_db=1", "--out", tmp_path)
    for scenario in (path, str(path), SMALL):
        frame = getattr(nblink, name)(scenario, {"run.precision_db": 1}, threads=1).to_frame()
        pd.testing.assert_frame_equal(frame, pd.read_csv(tmp_path / table), check_dtype=False)
    assert frame["blocks"].dtype == frame["link.repetitions"].dtype == np.int64
    pd.testing.assert_frame_equal(nblink.Results.load(tmp_path).to_frame(), frame)


def test_numpy_values_ranges_and_paths(tmp_path):
    profile = tmp_path / 'a "profile" é.toml'
    profile.write_text(
        "delays_ns = [0, 30, 70, 90, 110, 190, 410]\npowers_db = [0, -1, -2, -3, -8, -17.2, -20.8]"
    )
    scenario = {
        "link": {"type": np.str_("npdsch"), "tbs": np.array(56), "repetitions": range(1, 3), "rnti": None},
        "channel.model": profile,
        "run": {"snr_db": np.linspace(-4, 0, 2, dtype=np.float32), "min_errors": np.uint8(30)},
    }
    assert nblink.run(scenario).to_csv() == nblink.run(SMALL).to_csv()


def test_axes_keep_their_types():
    variants = [{"label": label, "run": {"seed": seed}} for seed, label in enumerate(["16", "-3 dB", "NA"])]
    overrides = {"link.repetitions": 1, "run.snr_db": 0, "channel": {"frequency_offset_hz": (-50, 0.5)}}
    rows = nblink.run({**SMALL, "variant": variants}, overrides).to_rows()
    assert {row["variant"] for row in rows} == {"16", "-3 dB", "NA"}
    assert {row["channel.frequency_offset_hz"] for row in rows} == {-50, 0.5}


def test_rows_need_no_pandas(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    results = nblink.run(SMALL)
    assert [row["errors"] for row in results.to_rows()] == [30] * 4
    with pytest.raises(ImportError, match="pip install pandas"):
        results.to_frame()


def test_save_load_and_pickle(tmp_path):
    results = nblink.run(SMALL)
    results.save(tmp_path)
    assert (tmp_path / "bler.png").read_bytes().startswith(b"\x89PNG")
    for copy in (nblink.Results.load(tmp_path / "results.json"), pickle.loads(pickle.dumps(results))):
        assert copy.to_json() == results.to_json()


def test_a_stopped_run_resumes(tmp_path):
    def stop_at_second_curve(progress):
        if progress.curve == 1:
            raise LookupError("enough")

    with pytest.raises(LookupError, match="enough"):
        nblink.run(SMALL, out=tmp_path, progress=stop_at_second_curve)
    seen = []
    resumed = nblink.run(SMALL, out=tmp_path, progress=seen.append)
    assert {progress.curve for progress in seen} == {1}
    assert resumed.to_csv() == nblink.run(SMALL).to_csv()


def test_other_results_are_overwritten_only_by_force(tmp_path):
    nblink.run(SMALL, out=tmp_path)
    with pytest.raises(ValueError, match="different scenario"):
        nblink.run(SMALL, {"run.seed": 2}, out=tmp_path)
    forced = nblink.run(SMALL, {"run.seed": 2}, out=tmp_path, force=True)
    assert (tmp_path / "results.csv").read_text() == forced.to_csv()


def test_progress_goes_to_standard_error(monkeypatch):
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    nblink.run(SMALL, progress=True)
    assert "curve 2/2 repetitions = 2: -4 dB" in sys.stderr.getvalue()


def test_warnings_are_given_once_and_point_at_the_caller():
    with pytest.warns(nblink.ScenarioWarning, match="delay_spread_ns") as caught:
        results = nblink.run(SMALL, {"channel.delay_spread_ns": 30})
    assert [(str(warning.message), warning.filename) for warning in caught] == [
        (results.warnings[0], __file__)
    ]


@pytest.mark.parametrize(
    ("key", "value"), [("link.tbs", 57), ("link.repetitons", 2), ("channel.model", "epb")]
)
def test_errors_have_the_message_of_the_command(key, value, path):
    with pytest.raises(ValueError) as caught:
        nblink.run(path, {key: value})
    assert command("run", path, "--set", f"{key}={value}", status=2).stderr == f"error: {caught.value}\n"


def test_file_errors(path):
    with pytest.raises(FileNotFoundError, match=r"missing\.toml") as caught:
        nblink.run(path.with_name("missing.toml"))
    assert caught.value.errno == errno.ENOENT
    with pytest.raises(OSError, match=r"small\.toml"):
        nblink.run(ENDLESS, out=path / "below a file")


@pytest.mark.parametrize("value", [np.nan, np.inf, [], 1j, {1, 2}, range(10**12), 10**30, [None], np.eye(2)])
def test_bad_values(value):
    with pytest.raises(ValueError, match="snr_db"):
        nblink.run(SMALL, {"run.snr_db": value})


@pytest.mark.parametrize("arguments", [{"threads": 0}, {"threads": -1}, {"client": "scheduler"}])
def test_bad_options(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        nblink.run(SMALL, **arguments)
