"""The decoders against reference error rates, on LLRs of every type and scale."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import assert_same_rate, reference_counts

import nblink

CODES = {
    "tbcc": (nblink.tbcc_encode, nblink.tbcc_rate_match, nblink.tbcc_decode),
    "turbo": (nblink.turbo_encode, nblink.turbo_rate_match, nblink.turbo_decode),
}
each_code = pytest.mark.parametrize("code", CODES)


def draw(*shape):
    return np.random.default_rng(1).integers(0, 2, shape, np.uint8)


def receive(coded, snr_db):
    return 1.0 - 2 * coded + np.random.default_rng(2).normal(0, 10 ** (-snr_db / 20), coded.shape)


def to_bytes(llrs):
    return (32 * llrs).round().clip(-128, 127).astype(np.int8)


def block_errors(decoded, sent):
    return int((decoded != sent).any(axis=-1).sum())


@pytest.mark.parametrize("convert", [np.float32, np.float64, to_bytes])
def test_tbcc_error_rate_is_that_of_maximum_likelihood(convert):
    sent = draw(10_000, 40)
    decoded = nblink.tbcc_decode(convert(receive(nblink.tbcc_encode(sent), -1)))
    assert_same_rate((block_errors(decoded, sent), len(sent)), reference_counts("tbcc-ml-bler", 40, -1))


def test_exact_turbo_error_rate_is_that_of_log_map():
    sent = draw(400, 352)
    decoded = nblink.turbo_decode(receive(nblink.turbo_encode(sent), -1.5), exact=True)
    assert_same_rate((block_errors(decoded, sent), 400), reference_counts("turbo-logmap-bler", 352, -1.5))


@pytest.mark.parametrize("convert", [np.float32, to_bytes])
def test_fast_turbo_is_within_a_quarter_decibel_of_log_map(convert):
    sent = draw(2000, 352)
    decoded = nblink.turbo_decode(convert(receive(nblink.turbo_encode(sent), -1.25)))
    errors, blocks = reference_counts("turbo-logmap-bler", 352, -1.5)
    assert block_errors(decoded, sent) / len(sent) < errors / blocks


@each_code
@pytest.mark.parametrize(
    "convert",
    [
        lambda llrs: llrs * 1e-300,
        lambda llrs: llrs * 1e300,
        lambda llrs: llrs * np.logspace(-60, 60, 35)[:, None, None],
        lambda llrs: (llrs * 1e-40).astype(np.float32),
        lambda llrs: (llrs * 1e37).astype(np.float32),
        lambda llrs: llrs.astype(np.float16),
        lambda llrs: llrs.astype(">f4"),
        lambda llrs: (llrs * 1000).astype(np.int64),
        lambda llrs: np.sign(llrs).astype(np.int8),
        lambda llrs: np.asfortranarray(to_bytes(llrs)),
        lambda llrs: np.repeat(llrs, 2, axis=-1)[..., ::2],
        lambda llrs: np.where(llrs > 2, np.inf, np.where(abs(llrs) < 0.1, np.nan, llrs)),
        lambda llrs: llrs.tolist(),
    ],
)
def test_any_scale_type_and_layout(code, convert):
    encode, _, decode = CODES[code]
    sent = draw(2, 35, 104)
    assert_array_equal(decode(convert(receive(encode(sent), 5))), sent)


@each_code
@pytest.mark.parametrize(("e", "snr_db"), [(200, 8), (312, 5), (3000, -5)])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_rate_matched_input(code, e, snr_db, dtype):
    encode, match, decode = CODES[code]
    sent = draw(70, 104)
    llrs = receive(match(encode(sent), e), snr_db)
    llrs[:, 5] = np.nan
    assert_array_equal(decode(llrs.astype(dtype), 104), sent)


@each_code
def test_crc_tells_good_blocks_from_noise_and_silence(code):
    encode, _, decode = CODES[code]
    sent = draw(40, 80)
    llrs = receive(encode(nblink.crc_attach(sent, "24a", mask=77)), 5)
    llrs[3], llrs[35] = 0, receive(np.full_like(llrs[0], 0.5), 0)
    payloads, crc_ok = decode(llrs, crc="24A", mask=77)
    assert list(np.flatnonzero(~crc_ok)) == [3, 35]
    assert_array_equal(payloads[crc_ok], sent[crc_ok])
    assert not decode(llrs, crc="24a")[1].any()


def test_a_list_mends_blocks():
    sent = draw(2000, 16)
    llrs = receive(nblink.tbcc_encode(nblink.crc_attach(sent)), -1)
    plain, listed = (nblink.tbcc_decode(llrs, crc="24a", list_size=size)[0] for size in (1, 16))
    assert block_errors(listed, sent) < block_errors(plain, sent) / 2


@each_code
@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int8, float])
def test_hard_bits_get_a_warning(code, dtype):
    encode, _, decode = CODES[code]
    with pytest.warns(nblink.HardBitsWarning) as caught:
        decode(encode(draw(40)).astype(dtype))
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nblink.tbcc_decode(np.zeros(120)), "without k"),
        (lambda: nblink.tbcc_decode(np.zeros((3, 0), np.int8)), "k = 0"),
        (lambda: nblink.tbcc_decode(np.zeros((3, 40), complex)), "real numbers"),
        (lambda: nblink.tbcc_decode(np.zeros((3, 20)), crc="24a"), "no payload"),
        (lambda: nblink.tbcc_decode(np.zeros((3, 40), np.int8), list_size=4), "needs a CRC"),
        (lambda: nblink.tbcc_decode([], 40), "length of llrs"),
        (lambda: nblink.turbo_decode(np.zeros((3, 45))), "k = 41"),
        (lambda: nblink.turbo_decode(np.zeros((3, 44)), iterations=0), "iterations = 0"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
