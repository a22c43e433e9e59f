"""CRC, Gold sequence, encoders and rate matching against the known answers."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import bits, vectors

import nblink


def streams(case):
    return np.stack([bits(case[name]) for name in ("d0", "d1", "d2")])


@pytest.mark.parametrize("case", vectors("crc"))
def test_crc(case):
    block = nblink.crc_attach(bits(case["input"]), case["crc"])
    assert_array_equal(block, bits(case["input"] + case["parity"]))
    damaged = block ^ np.eye(block.size, dtype=np.uint8)[:50]
    assert nblink.crc_check(block, case["crc"])
    assert not nblink.crc_check(damaged, case["crc"]).any()


def test_crc_mask_is_most_significant_bit_first():
    assert_array_equal(nblink.crc_parity(np.zeros(8), "16", mask=0x8003), bits("1000000000000011"))


def test_gold_sequence():
    cases = vectors("gold")
    batch = nblink.gold_sequence([case["c_init"] for case in cases], max(case["length"] for case in cases))
    for case, sequence in zip(cases, batch, strict=True):
        assert_array_equal(sequence[: case["length"]], bits(case["sequence"]))


@pytest.mark.parametrize(("name", "encode"), [("tbcc", nblink.tbcc_encode), ("turbo", nblink.turbo_encode)])
def test_encoders(name, encode):
    for k in {case["K"] for case in vectors(name)}:
        cases = [case for case in vectors(name) if case["K"] == k]
        assert_array_equal(encode([bits(case["input"]) for case in cases]), [streams(case) for case in cases])


@pytest.mark.parametrize("case", vectors("conv-rate-match"))
def test_tbcc_rate_matching(case):
    coded, sent = nblink.tbcc_encode(bits(case["input"])), bits(case["output"])
    assert_array_equal(nblink.tbcc_rate_match(coded, case["E"]), sent)
    assert_recovers(nblink.tbcc_rate_recover(2.0 - 4 * sent, case["K"]), coded, case["E"])


@pytest.mark.parametrize("case", vectors("turbo-rate-match"))
def test_turbo_rate_matching(case):
    coded, sent = nblink.turbo_encode(bits(case["input"])), bits(case["output"])
    assert_array_equal(nblink.turbo_rate_match(coded, case["E"], rv=case["rv"]), sent)
    assert_recovers(nblink.turbo_rate_recover(2.0 - 4 * sent, case["K"], rv=case["rv"]), coded, case["E"])


def assert_recovers(llrs, coded, e):
    assert (llrs * (1.0 - 2 * coded)).sum() == 2 * e
    assert np.count_nonzero(llrs) == min(e, coded.size)


def test_filler_bits_are_not_sent_and_come_back_known():
    coded = np.zeros((3, 44), np.uint8)
    coded[:2, :8] = 1
    sent = nblink.turbo_rate_match(coded, 300, filler_bits=8)
    assert not sent.any()
    assert_array_equal(np.isinf(nblink.turbo_rate_recover(np.full(300, 2.0), 40, filler_bits=8)), coded)


@pytest.mark.parametrize("dtype", [bool, np.int8, np.uint16, ">i4", np.int64, np.float32])
def test_any_type_and_layout(dtype):
    blocks = np.random.default_rng(1).integers(0, 2, (80, 3, 2)).astype(dtype).T[..., ::-2]
    expected = [[nblink.turbo_encode([int(bit) for bit in block]) for block in group] for group in blocks]
    assert_array_equal(nblink.turbo_encode(blocks), expected)


def test_empty_batch():
    sent = nblink.tbcc_rate_match(nblink.tbcc_encode(nblink.crc_attach(np.zeros((0, 16)))), 100)
    llrs = nblink.tbcc_rate_recover(nblink.demodulate(nblink.modulate(sent)), 40)
    assert nblink.tbcc_decode(llrs).shape == (0, 40)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nblink.tbcc_encode([0, 1, 2] * 9), "only 0 and 1, but has 2"),
        (lambda: nblink.tbcc_encode(np.full(40, 256)), "only 0 and 1"),
        (lambda: nblink.tbcc_encode("0101"), "real numbers"),
        (lambda: nblink.tbcc_encode([]), "k = 0"),
        (lambda: nblink.turbo_encode(np.zeros(41)), "k = 41"),
        (lambda: nblink.crc_attach([1], "32"), "24a, 24b or 16"),
        (lambda: nblink.crc_attach([1], "16", mask=1 << 16), "mask = 65536"),
        (lambda: nblink.crc_check([1]), "cannot end with a CRC"),
        (lambda: nblink.gold_sequence(-1, 8), "c_init = -1"),
        (lambda: nblink.gold_sequence(1, 8.5), "length = 8.5"),
        (lambda: nblink.tbcc_rate_match(np.zeros(120), 10), r"\(\.\.\., 3, K\)"),
        (lambda: nblink.tbcc_rate_recover(np.zeros(120), 0), "k = 0"),
        (lambda: nblink.turbo_rate_match(np.zeros((3, 44)), 10, rv=4), "rv = 4"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
