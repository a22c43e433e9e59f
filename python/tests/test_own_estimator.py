"""A user's estimator inside a run, training data, and results in a notebook."""

import json
import signal
import subprocess
import sys
import threading
import traceback
from functools import partial

import numpy as np
import pytest
from support import ROOT, SMALL, assert_same_rate, command

import nblink

LINK = {
    "link": {"type": "npdsch", "tbs": 56, "repetitions": 4, "tx_ports": 2},
    "channel": {"model": "epa", "doppler_hz": 5, "rx_antennas": 2},
    "run": {"snr_db": -9, "max_blocks": 2000, "min_errors": 2000},
}


def average(received, pilots):
    """Each link's mean over the whole transmission."""
    sent = pilots.values
    gains = np.einsum("bast,pst->bap", received, sent.conj()) / np.sum(np.abs(sent) ** 2, axis=(1, 2))
    left = received - np.einsum("bap,pst->bast", gains, sent)
    noise = np.mean(np.abs(left[..., np.any(sent != 0, axis=0)]) ** 2, axis=(1, 2))
    return np.broadcast_to(gains[..., None, None], gains.shape + sent.shape[1:]), noise


def counts(results):
    return [(row["errors"], row["blocks"]) for row in results.to_rows()]


def test_our_estimator_as_a_function_has_the_error_rate_of_the_built_in_one():
    practical = nblink.BuiltInEstimator("practical", max_doppler_hz=5, max_delay_spread_us=0.1)
    results = nblink.run(LINK, {"receiver.estimator": ["practical"]}, estimator=practical)
    names = [row["receiver.estimator"] for row in results.to_rows()]
    assert names == ["practical", "user:practical(5, 0.1)"]
    assert 200 < counts(results)[0][0] < 1500
    assert_same_rate(*counts(results))


def test_batches_come_on_the_calling_thread_and_do_not_change_counts():
    calls = []

    def watched(received, pilots):
        calls.append((len(received), threading.get_ident(), id(pilots)))
        return average(received, pilots)

    alone = counts(nblink.run(LINK, estimator=watched, threads=1))
    sizes, threads, pilots = zip(*calls, strict=True)
    assert sum(sizes) == 2000 and len(sizes) < 60
    assert set(threads) == {threading.get_ident()} and len(set(pilots)) == 1
    assert counts(nblink.run(LINK, estimator=average, threads=3)) == alone


def test_an_exception_keeps_its_traceback_and_the_counts(tmp_path):
    seen = []

    def tired(received, pilots):
        if sum(seen) > 500:
            raise ZeroDivisionError("enough")
        seen.append(len(received))
        return average(received, pilots)

    with pytest.raises(ZeroDivisionError, match="enough") as caught:
        nblink.run(LINK, estimator=tired, estimator_name="average", out=tmp_path, threads=1)
    assert traceback.extract_tb(caught.tb)[-1].name == "tired"
    (row,) = nblink.Results.load(tmp_path).to_rows()
    assert row["stop"] == "unfinished" and 0 < row["blocks"] <= sum(seen)

    for others in ({}, {"estimator": tired}, {"estimator": partial(average)}):
        with pytest.raises(ValueError, match="user:average"):
            nblink.run(LINK, out=tmp_path, **others)
    assert "user:average" in command("run", tmp_path / "results.json", "--out", tmp_path, status=2).stderr
    resumed = nblink.run(LINK, estimator=average, out=tmp_path)
    assert counts(resumed) == counts(nblink.run(LINK, estimator=average))


def test_values_that_a_function_has_captured_change_its_name():
    def scaled(received, pilots, by):
        channel, noise = average(received, pilots)
        return channel * by, noise

    def enclosing(by):
        return lambda received, pilots: scaled(received, pilots, by)

    def name(estimator):
        return nblink.run(LINK, {"run.max_blocks": 1}, estimator=estimator).to_rows()[0]["receiver.estimator"]

    for make in (
        enclosing,
        lambda by: lambda received, pilots, by=by: scaled(received, pilots, by),
        lambda by: partial(scaled, by=np.array([by])),
    ):
        assert name(make(1)) == name(make(1)) != name(make(2))


def test_pilots_are_keys_of_a_cache_however_many_attempts_there_are():
    link = {"type": "pusch", "ce_mode": "b", "tbs": 88, "repetitions": 128, "valid_subframes": "1111100000"}
    harq = {"early_termination": True, "max_transmissions": 4}
    seen = []
    for blocks in (1, 130):
        seen.append(set())

        def watched(received, pilots):
            seen[-1].add(pilots)
            return np.zeros(received.shape[:2] + pilots.shape), 1.0

        run = {"snr_db": 0, "max_blocks": blocks, "min_errors": 1000}
        with pytest.warns(nblink.ScenarioWarning):
            nblink.run({"link": link, "harq": harq, "run": run}, estimator=watched)
    assert len(seen[0]) == len(seen[1]) > 64


def test_a_stop_loses_only_the_batches_under_way(tmp_path):
    estimated = []

    def stopping(received, pilots):
        if sum(estimated) > 1500:
            raise KeyboardInterrupt
        estimated.append(len(received))
        return average(received, pilots)

    with pytest.raises(KeyboardInterrupt):
        nblink.run(LINK, {"run.snr_db": [-9, -8, -7]}, estimator=stopping, out=tmp_path, threads=2)
    saved = sum(blocks for _, blocks in counts(nblink.Results.load(tmp_path)))
    assert saved > 0.8 * sum(estimated)


def test_lambdas_and_partials_have_names_of_their_own():
    def scaled(received, pilots, by):
        channel, noise = average(received, pilots)
        return channel, noise * by

    functions = [partial(scaled, by=2), lambda r, p: scaled(r, p, 1), lambda r, p: scaled(r, p, 2)]
    runs = [nblink.run(LINK, {"run.max_blocks": 1}, estimator=function) for function in functions]
    names = [results.to_rows()[0]["receiver.estimator"] for results in runs]
    assert names[0] == "user:scaled(by=2)" and len(set(names)) == 3


def with_nan(channel):
    channel = channel.copy()
    channel[-1, 1, 0, 3, 7] = np.nan
    return channel


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda channel, noise: channel, r"must return \(channel, noise_variance\)"),
        (lambda channel, noise: (channel[:, :, 0], noise), r"has the shape .* 2, 2, 56, 12\)"),
        (lambda channel, noise: (channel, noise[:, None]), "noise variance has the shape"),
        (
            lambda channel, noise: (with_nan(channel), noise),
            "NaN.* antenna 1, port 0, symbol 3, subcarrier 7",
        ),
        (lambda channel, noise: (channel, np.nan), "noise variance of NaN"),
        (lambda channel, noise: (channel, -1), "noise variance of -1"),
        (lambda channel, noise: (channel, 1j), "real numbers"),
    ],
)
def test_a_wrong_answer_is_named(spoil, message):
    with pytest.raises(ValueError, match=f'estimator "bad": .*{message}'):
        nblink.coverage(LINK, estimator=lambda *given: spoil(*average(*given)), estimator_name="bad")


def test_ctrl_c_reaches_an_estimator_that_is_stuck(tmp_path):
    script = f"""
import os, signal, time
import nblink
def stuck(received, pilots):
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(1000)
signal.signal(signal.SIGINT, signal.default_int_handler)
nblink.run({LINK}, estimator=stuck, out={str(tmp_path)!r})
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert done.returncode == -signal.SIGINT and "in stuck" in done.stderr, done.stderr
    assert "user:stuck" in (tmp_path / "results.json").read_text()


def test_trials_hold_what_was_sent_and_what_it_went_through():
    one = {
        "link": {"type": "npdsch", "tbs": 56, "rnti": 1},
        "channel": {"model": "etu", "frequency_offset_hz": 100},
    }
    data = nblink.trials(one, 20, 300)
    assert (data.received.shape, data.channel.shape) == ((300, 1, 14, 12), (300, 1, 1, 14, 12))
    assert data.payloads.shape == (300, 1, 56) and np.allclose(data.noise_variance, 0.01)

    # TS 36.211 10.2.3.1, for RNTI 1 in subframe 1 of cell 0.
    bits = nblink.tbcc_rate_match(nblink.tbcc_encode(nblink.crc_attach(data.payloads[:, 0])), 320)
    is_data = data.pilots.values[0] == 0
    sent = np.tile(data.pilots.values[0], (300, 1, 1))
    sent[:, is_data] = nblink.modulate(bits ^ nblink.gold_sequence(1 << 14 | 1 << 9, 320), "qpsk")
    noise = data.received[:, 0] - data.channel[:, 0, 0] * sent
    assert np.mean(np.abs(noise) ** 2) == pytest.approx(0.01, rel=0.02)

    parts = list(data.batches(128))
    assert [len(part) for part in parts] == [128, 128, 44]
    assert np.array_equal(np.concatenate([part.received for part in parts]), data.received)
    endless = nblink.trials(one, 20, 10**12)
    assert np.array_equal(next(endless.batches(300)).channel, data.channel)
    with pytest.raises(MemoryError, match="batches"):
        _ = endless.received


def test_trials_are_not_those_of_a_run():
    tested = []
    nblink.run(LINK, estimator=lambda grids, pilots: tested.append(grids) or average(grids, pilots))
    first_values = np.concatenate(tested)[:, 0, 0, 0]
    assert not np.isin(nblink.trials(LINK, -9, 2000).received[:, 0, 0, 0], first_values).any()


@pytest.mark.parametrize(
    ("scenario", "snr_db", "message"),
    [(SMALL, 0, "one curve"), ({"link": {"type": "tbcc", "k": 40}}, 0, "physical"), (LINK, np.nan, "snr_db")],
)
def test_trials_refuse(scenario, snr_db, message):
    with pytest.raises(ValueError, match=message):
        nblink.trials(scenario, snr_db, 1)


def test_results_show_as_a_table_and_a_plot(tmp_path):
    results = nblink.run(SMALL, estimator=average, estimator_name="<mine>")
    table = results._repr_html_()
    assert table.count("<tr>") == 5 and "<td>user:&lt;mine&gt;</td>" in table
    results.save(tmp_path)
    plot = results.plot()
    assert plot._repr_png_()[0] == (tmp_path / "bler.png").read_bytes()
    plot.save(tmp_path / "mine.svg")
    assert (tmp_path / "mine.svg").read_bytes() == (tmp_path / "bler.svg").read_bytes()
    with pytest.raises(ValueError, match="these results have bler"):
        results.plot("throughput")


def test_the_notebook_learns_an_estimator_between_ours_and_perfect_knowledge():
    cells = json.loads((ROOT / "examples" / "learned_estimator.ipynb").read_text())["cells"]
    names = {}
    exec("\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"), names)
    needs = {row["receiver.estimator"]: row["required_snr_db"] for row in names["needs"].to_rows()}
    assert needs["perfect"] < needs["user:learned"] < needs["practical"] + 0.3 < needs["basic"]


def test_names_tell_apart_lists_functions_globals_and_nested_code():
    def name(function):
        return nblink._estimation.Stage(function, None).name

    def pass_on(received, pilots, inner):
        return inner(received, pilots)

    source = "lambda r, p: gain"
    pairs = [
        [partial(pass_on, inner=value) for value in ([0], [2])],
        [partial(pass_on, inner=value) for value in ({"a": 0}, {"a": 2})],
        [partial(pass_on, inner=value) for value in (average, pass_on)],
        [lambda r, p, f=f: f(r, p) for f in (average, pass_on)],
        [eval(source, {"gain": gain}) for gain in (0, 2)],
        [lambda r, p: sum(3 * x for x in r), lambda r, p: sum(2 * x for x in r)],
    ]
    for first, second in pairs:
        assert name(first) != name(second)
    assert name(eval(source, {"gain": 2})) == name(eval(source, {"gain": 2}))
