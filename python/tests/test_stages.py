"""Links by hand against `nblink waveform` and `nblink.run`, LDPC against known answers, and the fields."""

import copy
import doctest
import importlib
import json
import pickle
import re

import numpy as np
import pytest
from support import assert_same_rate, bits, command, vectors

import nblink

DOWNLINK = {
    "type": "npdsch",
    "tbs": 56,
    "subframes": 2,
    "repetitions": 8,
    "carrier": "non-anchor",
    "tx_ports": 2,
}
ONE_TONE = {
    "type": "npusch",
    "spacing_khz": 3.75,
    "tbs": 56,
    "mcs": 4,
    "repetitions": 2,
    "blocks": 2,
    "symbol_counter": "continuous",
}
THREE_TONES = {"type": "npusch", "tones": 3, "tbs": 56, "resource_units": 2, "repetitions": 4}


def transmit(grid, payloads):
    """From (..., block, bit) to the grid."""
    blocks, interleaver, pieces = (
        nblink.crc_attach(payloads, grid.crc, mask=grid.crc_mask),
        nblink.Interleaver(grid),
        [],
    )
    for unit in grid.units:
        block = blocks[..., unit.block, :]
        if grid.code == "tbcc":
            codeword = nblink.tbcc_rate_match(nblink.tbcc_encode(block), grid.codeword_bits)
        else:
            codeword = nblink.turbo_rate_match(nblink.turbo_encode(block), grid.codeword_bits, rv=unit.rv)
        pieces.append(unit.scrambler().scramble(interleaver.interleave(codeword)[..., unit.bits]))
    return grid.map(nblink.modulate(np.concatenate(pieces, axis=-1), grid.modulation))


@pytest.mark.parametrize("link", [DOWNLINK, ONE_TONE, THREE_TONES])
def test_samples_are_those_of_the_command(link, tmp_path):
    grid = nblink.ResourceGrid(**link)
    payloads = np.random.default_rng(1).integers(0, 2, (grid.blocks, 56))
    sent = transmit(grid, payloads)
    if link is ONE_TONE:
        rotation = nblink.PhaseRotation(grid)
        sent = np.concatenate([rotation.rotate(block) for block in np.split(sent, 2, axis=1)], axis=1)
    keys = "".join(f"{key} = {json.dumps(value)}\n" for key, value in link.items())
    (tmp_path / "link.toml").write_text(f"[link]\n{keys}")
    given = [f"--payload={np.packbits(payload).tobytes().hex()}" for payload in payloads]
    command("waveform", tmp_path / "link.toml", "--out", tmp_path, *given)
    expected = np.fromfile(tmp_path / "waveform.sigmf-data", np.complex64).reshape(-1, grid.shape[0]).T
    assert np.array_equal(nblink.Ofdm(grid).modulate(sent), expected)


@pytest.mark.parametrize(("link", "snr_db", "on_samples"), [(DOWNLINK, -11, False), (THREE_TONES, -7, True)])
def test_bler_is_that_of_a_run(link, snr_db, on_samples):
    rng, count, keys = np.random.default_rng(2), 600, {"model": "epa", "doppler_hz": 5}
    grid = nblink.ResourceGrid(**link)
    channel, ofdm, combiner = nblink.Channel(grid, **keys), nblink.Ofdm(grid), nblink.Combiner(grid)
    payloads = rng.integers(0, 2, (count, 1, 56))
    sent = transmit(grid, payloads)
    channel.draw(rng, count)
    if on_samples:
        samples, noise = nblink.add_noise(channel.apply_to_samples(ofdm.modulate(sent)), snr_db, rng)
        received, gains, estimator = ofdm.demodulate(samples), channel.response(), "perfect"
    else:
        received, estimator = nblink.add_noise(channel.apply(sent), snr_db, rng)[0], "basic"
        gains, noise = nblink.BuiltInEstimator(estimator)(received, grid.pilots)
    soft = {rv: np.zeros((count, grid.codeword_bits)) for rv in (0, 2)}
    for copies in grid.repeats:
        unit, found = grid.units[copies[0]], combiner.combine(received, gains, noise, copies)
        soft[unit.rv][:, unit.bits] += unit.scrambler().descramble(
            nblink.demodulate(found.symbols, gains=found.gains)
        )
    if link is DOWNLINK:
        decoded, crc_ok = nblink.tbcc_decode(soft[0], k=80, crc="24a")
    else:
        ordered = {rv: nblink.Interleaver(grid).deinterleave(llrs) for rv, llrs in soft.items()}
        streams = sum(nblink.turbo_rate_recover(llrs, 80, rv=rv) for rv, llrs in ordered.items())
        decoded, crc_ok = nblink.turbo_decode(streams, crc="24a")
    errors = count - (crc_ok & (decoded == payloads[:, 0]).all(axis=1)).sum()
    run = {"snr_db": snr_db, "max_blocks": 10_000, "min_errors": 10_000}
    (row,) = nblink.run(
        {"link": link, "channel": keys, "receiver.estimator": estimator, "run": run}
    ).to_rows()
    assert 0.1 < row["bler"] < 0.8
    assert_same_rate((errors, count), (row["errors"], row["blocks"]))


@pytest.mark.parametrize("keys", [{"frequency_offset_hz": 1500}, {"timing_offset_us": 8}])
def test_tuned_to_the_draws_samples_have_the_bler_of_a_run(keys):
    rng, count = np.random.default_rng(4), 600
    link = {"type": "npdsch", "mode": "in-band", "mcs": 15, "subframes": 1}
    grid = nblink.ResourceGrid(**link)
    channel, ofdm, combiner = nblink.Channel(grid, **keys), nblink.Ofdm(grid), nblink.Combiner(grid)
    payloads = rng.integers(0, 2, (count, 1, grid.payload_bits))
    channel.draw(rng, count)
    ofdm.tune(*channel.tuning())
    samples, noise = nblink.add_noise(
        channel.apply_to_samples(ofdm.modulate(transmit(grid, payloads))), 9, rng
    )
    symbols, gains = combiner.combine(ofdm.demodulate(samples), channel.response(), noise, [0])
    llrs = grid.units[0].scrambler().descramble(nblink.demodulate(symbols, grid.modulation, gains=gains))
    errors = count - nblink.tbcc_decode(llrs, k=grid.block_bits, crc=grid.crc)[1].sum()
    run = {"snr_db": 9, "max_blocks": 3000, "min_errors": 3000, "engine": "waveform"}
    (row,) = nblink.run(
        {"link": link, "channel": keys, "receiver.estimator": "perfect", "run": run}
    ).to_rows()
    print(keys, errors / count, row["bler"])
    assert 0.01 < row["bler"] < 0.4
    assert_same_rate((errors, count), (row["errors"], row["blocks"]))


def test_noise_takes_an_snr_for_each_entry():
    snrs_db = np.array([[0, 10, 20], [-10, 3, 30]])
    noisy, variances = nblink.add_noise(np.zeros((2, 3, 2, 5000)), snrs_db, np.random.default_rng(5))
    assert np.allclose(variances, 10 ** (-snrs_db / 10))
    assert np.allclose(np.mean(abs(noisy) ** 2, axis=(2, 3)), variances, rtol=0.04)


@pytest.mark.parametrize(
    "copied", [copy.copy, copy.deepcopy, lambda stage: pickle.loads(pickle.dumps(stage))]
)
def test_a_copy_has_the_state_and_goes_on_by_itself(copied):
    rng, grid = np.random.default_rng(6), nblink.ResourceGrid(**ONE_TONE)
    symbols = rng.normal(size=grid.data_symbols)
    sent = grid.map(symbols)
    assert np.array_equal(copied(grid).map(symbols), sent) and copied(grid).units == grid.units
    channel, ofdm = nblink.Channel(grid, model="epa"), nblink.Ofdm(grid)
    channel.draw(rng)
    ofdm.tune(1e-6, 300)
    samples, gains = ofdm.modulate(sent), channel.response()
    uses = [
        (nblink.Scrambler(5, 70), lambda stage: stage.scramble(np.zeros(50))),
        (nblink.PhaseRotation(grid, 3), lambda stage: stage.rotate(sent[:, :5])),
        (channel, lambda stage: (stage.response(), stage.draw(rng))[0]),
        (ofdm, lambda stage: (stage.demodulate(samples), stage.tune())[0]),
        (nblink.Combiner(grid), lambda stage: stage.combine(sent, gains, 1, [0]).symbols),
    ]
    for stage, use in uses:
        assert np.array_equal(use(copied(stage)), use(stage)), stage


def test_ldpc_and_estimators_write_into_out():
    rng, grid = np.random.default_rng(7), nblink.ResourceGrid(**DOWNLINK)
    block = nblink.crc_attach(rng.integers(0, 2, (3, 84)), "16")
    buffers, adaptive = nblink.ldpc_encode(block, graph=2), nblink.BuiltInEstimator("adaptive")
    llrs, received = 4.0 - 8.0 * buffers, rng.normal(size=(3, 1, *grid.shape[1:]))
    for call in [
        lambda out: nblink.ldpc_encode(block, graph=2, out=out),
        lambda out: nblink.ldpc_rate_match(buffers, 100, 300, graph=2, out=out),
        lambda out: nblink.ldpc_rate_recover(llrs[:, :300], 100, graph=2, out=out),
        lambda out: nblink.ldpc_decode(llrs, 100, graph=2, out=out),
    ]:
        out = np.full_like(call(None), 7)
        assert call(out) is out and np.array_equal(out, call(None))
    for call in [
        lambda out: nblink.ldpc_decode(llrs, 100, graph=2, crc="16", out=out),
        lambda out: adaptive(received, grid.pilots, out=out),
    ]:
        pair = tuple(map(np.zeros_like, call(None)))
        for found, given, expected in zip(call(pair), pair, call(None), strict=True):
            assert found is given and np.array_equal(found, expected)
    assert adaptive.name == "adaptive-pilots"


def test_batches_layouts_and_out_change_nothing():
    rng, grid = np.random.default_rng(3), nblink.ResourceGrid(**DOWNLINK)
    channel, ofdm = nblink.Channel(grid, model="eva", rx_antennas=2), nblink.Ofdm(grid)
    sent = grid.map(rng.normal(size=(2, 3, grid.data_symbols)))
    assert np.array_equal(
        ofdm.modulate(np.asfortranarray(sent, np.complex128))[1, 2], ofdm.modulate(sent[1, 2])
    )
    channel.draw(rng, (2, 3))
    gains, out = channel.response(), np.full((2, 3, 2, *grid.shape[1:]), np.nan, np.complex64)
    assert channel.apply(sent[0, 0], out=out) is out
    assert np.allclose(out, (gains * sent[0, 0]).sum(axis=-3), atol=1e-5)
    assert not np.allclose(gains[0, 0], gains[0, 1])
    clean = out.copy()
    assert nblink.add_noise(out, 10, rng, out=out)[0] is out
    assert np.mean(abs(out - clean) ** 2) == pytest.approx(0.1, rel=0.03)
    channel.draw(rng, 0)
    assert ofdm.demodulate(channel.apply_to_samples(ofdm.modulate(sent[0, :0]))).shape == (
        0,
        2,
        *grid.shape[1:],
    )


def test_scramblers_have_the_start_values_of_the_standard():
    kinds = nblink.Scrambler
    found = [
        kinds.npdsch(9, 77, 3, 4),
        kinds.npdsch_bcch(9, 77, 62),
        kinds.npdcch(77, 4),
        kinds.npbch(77),
        kinds.npusch(9, 77, 3, 9),
        kinds.ltem(9, 77, 4),
    ]
    narrowband = (9 << 14) + (1 << 13) + (4 << 9) + 77
    expected = [narrowband, (9 << 15) + 78 * 2, (4 << 9) + 77, 77, narrowband, (9 << 14) + (4 << 9) + 77]
    assert [scrambler.c_init for scrambler in found] == expected


def test_wrong_arguments_are_named():
    rng, grid = np.random.default_rng(1), nblink.ResourceGrid(type="npdsch", tbs=16, subframes=1)
    ofdm, channel, combine = nblink.Ofdm(grid), nblink.Channel(grid), nblink.Combiner(grid).combine
    good, gains = np.ones((3, 1, 14, 12), np.complex64), np.ones((1, 1, 14, 12))
    bad = good.copy()
    bad[2, 0, 1, 4] = np.nan
    cases = [
        (lambda: channel.apply(good), "call draw first"),
        (lambda: channel.draw(1), "rng = 1"),
        (
            lambda: (channel.draw(rng), channel.apply(good)),
            "sent has the batch (3,), but the last draw has ()",
        ),
        (lambda: nblink.ResourceGrid(type="npdsch", tbs=[16, 24]), "link.tbs"),
        (lambda: nblink.Channel(grid, dopler_hz=1), "doppler_hz"),
        (lambda: nblink.Ofdm("npdsch"), "grid must be a ResourceGrid"),
        (lambda: nblink.PhaseRotation(grid), "no phase rotation"),
        (lambda: nblink.Scrambler.npbch(504), "cell_id = 504"),
        (lambda: grid.map([]), "symbols has the shape (0,)"),
        (lambda: grid.map(np.full(160, 1e300)), "symbols[0]"),
        (lambda: grid.map(np.ones(160), out=np.ones(grid.shape)), "out is float64"),
        (lambda: ofdm.modulate(good[0, 0]), "(..., port, symbol, subcarrier) = (..., 1 or more, 14, 12)"),
        (lambda: ofdm.modulate(bad), "sent[2, 0, 1, 4]"),
        (lambda: channel.apply(good[0], out=good[0]), "overlap"),
        (lambda: nblink.add_noise(good, np.nan, rng), "snr_db = NaN"),
        (lambda: combine(bad, gains, 1, [0]), "received[2, 0, 1, 4]"),
        (lambda: combine(good, gains, [1, 1], [0]), "noise_variance has the batch (2,)"),
        (lambda: combine(good, gains, 0, [0]), "noise_variance = 0"),
        (lambda: combine(good, gains, 1, 0), "units = 0"),
        (lambda: combine(good, gains, 1, [1]), "each of units = 1"),
        (lambda: nblink.ldpc_encode(np.ones(7), graph=2), "7"),
        (lambda: nblink.ldpc_decode(np.full(10, 2.0), 100, graph=2), "llrs has the shape (10,)"),
        (lambda: nblink.ldpc_rate_recover(np.full(7, 2.0), 100, graph=2), "E = 7"),
        (lambda: nblink.ldpc_rate_recover([2, np.nan], 100, graph=2), "llrs[1] = nan"),
        (lambda: nblink.ldpc_decode(np.full(820, np.nan), 100, graph=2), "llrs[0] = nan"),
        (lambda: nblink.add_noise(good, [1, 2], rng), "snr_db has the shape (2,)"),
        (lambda: nblink.add_noise(good, [1, 2, np.nan], rng), "snr_db = NaN"),
        (lambda: ofdm.tune([0, np.nan]), "delay_s = NaN"),
        (lambda: ofdm.tune(0, [0, -2e4]), "offset_hz = -20000"),
        (lambda: ofdm.tune([0, 0], [0, 0, 0]), "delay_s has the batch (2,)"),
        (lambda: (ofdm.tune([0, 0]), ofdm.demodulate(ofdm.modulate(good))), "tune has the batch (2,)"),
        (lambda: combine(good, gains, 1, [0], out=good), "a pair of arrays"),
        (lambda: nblink.DciField("bundling").encode(blocks=4, bundles=[2, 1, 1]), "blocks: a setting"),
        (lambda: nblink.DciField("groups-adopted").encode(Groups=8, ndi=1), "Groups: a setting"),
        (lambda: nblink.DciField("n1").encode(multi_tb=True, two_processes=True), "multi_tb, two_processes"),
        (lambda: nblink.DciField("mode_c"), "field = mode_c"),
        (lambda: nblink.DciField("n2").decode(1 << 15), "code = 32768"),
        (lambda: nblink.DciField("n2").encode(mcs=14), "mcs = 14"),
    ]
    for call, text in cases:
        with pytest.raises(ValueError, match=re.escape(text)):
            call()
    with pytest.warns(nblink.ScenarioWarning, match="link.crs_ports has no effect"):
        nblink.ResourceGrid(type="npdsch", tbs=16, crs_ports=2)


def test_ldpc_gives_the_known_answers_and_decodes_them():
    names = {1: "bpsk", 2: "qpsk", 4: "16qam", 6: "64qam", 8: "256qam"}
    checked = 0
    for row in vectors("nr-ldpc"):
        block, graph = bits(row["input"]), row["base_graph"]
        buffer, expected = nblink.ldpc_encode(block, graph=graph), bits(row["codeword"].replace("-", ""))
        # Some rows have another lifting size than 5.2.2 gives their block.
        if buffer.size != expected.size:
            continue
        matching = {"graph": graph, "rv": row["rv"], "modulation": names[row["Qm"]]}
        sent = nblink.ldpc_rate_match(buffer, block.size, row["E"], **matching)
        assert np.array_equal(buffer, expected) and np.array_equal(sent, bits(row["rate_matched"]))
        soft = nblink.ldpc_rate_recover(1.0 - 2.0 * sent, block.size, **matching)
        assert (soft * (1.0 - 2.0 * buffer)).sum() == row["E"]
        llrs = np.where(buffer, -np.inf, 4.0)
        llrs[::5] = 0
        for exact in (False, True):
            assert np.array_equal(nblink.ldpc_decode(llrs, block.size, graph=graph, exact=exact), block)
        checked += 1
    assert checked >= 10


def test_every_field_encodes_what_it_decodes():
    for name in nblink.DciField.names():
        field, meanings = nblink.DciField(name), 0
        for code in [0, *np.random.default_rng(1).integers(0, 1 << field.bits, 40)]:
            try:
                values = field.decode(code)
            except ValueError:
                continue
            assert field.decode(field.encode(**values)) == values
            meanings += 1
        assert meanings, name
    assert nblink.DciField("mode-a").share() == (1484, 6560)
    grant = {"ndi": 1, "sent": np.arange(1, 4), "order": 4, "rv": 2, "flush": False}
    assert nblink.DciField("groups-joint-mended").encode(**grant) == 0b011101001100


@pytest.mark.parametrize("name", ["_channel", "_grid", "_ldpc", "_ofdm", "_scrambling", "_signalling"])
def test_the_examples_of_docstrings(name):
    failed, tried = doctest.testmod(importlib.import_module(f"nblink.{name}"))
    assert tried and not failed
