"""`nblink decode` on files that NumPy, SciPy, libsndfile and the reference implementation of SigMF write."""

import json

import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
import scipy.signal
import sigmf
import soundfile
from support import ROOT, command

CASES = ROOT / "tests" / "data" / "iq"
GOOD = np.fromfile(CASES / "good.cf32", np.complex64)
GOOD /= 1.1 * abs(GOOD).max()
FAST = scipy.signal.resample_poly(GOOD, 5, 4)
# Only the second antenna has the signal.
ANTENNAS = np.stack([1e-2 * np.random.default_rng(1).standard_normal(len(GOOD)), GOOD], axis=1)


def columns(samples):
    return np.stack([samples.real, samples.imag], axis=-1)


def stored(samples, dtype):
    """I and Q over the whole range of `dtype`."""
    if np.dtype(dtype).kind == "f":
        return columns(samples).astype(dtype)
    limits = np.iinfo(dtype)
    return np.round(limits.min + (columns(samples) + 1) / 2 * (limits.max - limits.min)).astype(dtype)


def assert_decodes(path, *flags):
    done = command("decode", CASES / "link.toml", path, *flags)
    answer = json.loads(done.stdout)
    assert answer["payload_hex"] == "0123456789abcd"
    assert answer["snr_db"] > 15
    assert "warning" not in done.stderr and "look like" not in done.stderr


def refusal(path):
    return command("decode", CASES / "link.toml", path, status=2).stderr


ARRAYS = {
    "complex64": GOOD,
    "complex128": GOOD.astype("<c16"),
    "big-endian": GOOD.astype(">c8"),
    "big-endian-128": GOOD.astype(">c16"),
    "row": GOOD[None],
    "columns": columns(GOOD),
    "fortran-columns": np.asfortranarray(columns(GOOD)),
    "rows": columns(GOOD).T.copy(),
    "int16": stored(GOOD, "<i2"),
    "uint8": stored(GOOD, "u1"),
    "in-turn": stored(GOOD, ">i2").ravel(),
    "antennas": ANTENNAS,
    "fortran-antennas": np.asfortranarray(ANTENNAS),
    "antenna-rows": ANTENNAS.T.copy(),
    "real-antennas": columns(ANTENNAS[:, [0, 0, 1]].T),
}


@pytest.mark.parametrize("name", ARRAYS)
def test_arrays(name, tmp_path):
    np.save(tmp_path / "a.npy", ARRAYS[name])
    assert_decodes(tmp_path / "a.npy")
    scipy.io.savemat(tmp_path / "a.mat", {"x": ARRAYS[name]}, do_compression=len(name) % 2 == 0)
    assert_decodes(tmp_path / "a.mat")


@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
def test_npy_records_in_each_version(version, tmp_path):
    with open(tmp_path / "nameless", "wb") as file:
        np.lib.format.write_array(file, stored(GOOD, "<i2").view([("re", "<i2"), ("im", "<i2")]), version)
    assert_decodes(tmp_path / "nameless")


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.npz", lambda path, variables: np.savez(path, **variables)),
        ("a.npz", lambda path, variables: np.savez_compressed(path, **variables)),
        ("a.mat", scipy.io.savemat),
        ("a.mat", lambda path, variables: scipy.io.savemat(path, variables, do_compression=True)),
        ("a.mat", lambda path, variables: scipy.io.savemat(path, {"capture": variables})),
    ],
)
def test_several_variables(name, save, tmp_path):
    path, others = tmp_path / name, {"note": "text", "t": np.arange(len(FAST)), "Fs": 2_400_000}
    save(path, {**others, "rx": FAST})
    assert_decodes(path)
    save(path, {**others, "I": FAST.real, "Q": FAST.imag})
    assert_decodes(path)
    save(path, {**others, "tx": FAST[::-1], "rx": FAST})
    choices = refusal(path)
    assert "--variable" in choices and "tx or " in choices
    assert_decodes(path, "--variable", choices.split()[-1])


def test_what_is_not_read_is_named(tmp_path):
    scipy.io.savemat(tmp_path / "old.mat", {"x": GOOD}, format="4")
    assert "save -v7" in refusal(tmp_path / "old.mat")
    np.save(tmp_path / "objects.npy", np.array([{"x": 1}]))
    assert "dtype is |O" in refusal(tmp_path / "objects.npy")
    soundfile.write(tmp_path / "mono.wav", GOOD.real, 1_920_000)
    assert "WAV channels = 1" in refusal(tmp_path / "mono.wav")


@pytest.mark.parametrize("dtype", ["u1", "i2", "i4", "f4", "f8"])
def test_scipy_wav(dtype, tmp_path):
    scipy.io.wavfile.write(tmp_path / "a.wav", 2_400_000, stored(FAST, dtype))
    assert_decodes(tmp_path / "a.wav")


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
@pytest.mark.parametrize(("kind", "endian"), [("WAV", "BIG"), ("WAVEX", "FILE"), ("RF64", "FILE")])
def test_libsndfile_wav(kind, endian, subtype, tmp_path):
    soundfile.write(tmp_path / "a.WAV", columns(FAST), 2_400_000, subtype, endian, kind)
    assert_decodes(tmp_path / "a.WAV")


@pytest.mark.parametrize(
    ("array", "options"),
    [
        (GOOD, {}),
        (ANTENNAS, {"delimiter": ","}),
        (columns(GOOD), {"header": "I Q"}),
        (columns(GOOD)[:, ::-1], {"header": "imag,real", "delimiter": ",", "comments": ""}),
        (np.c_[np.arange(len(GOOD)), stored(GOOD, "i2")], {"fmt": "%d", "delimiter": "\t"}),
    ],
)
@pytest.mark.parametrize("name", ["a.dat", "a.txt.gz"])
def test_savetxt(array, options, name, tmp_path):
    np.savetxt(tmp_path / name, array, **options)
    assert_decodes(tmp_path / name)


def sigmf_recording(folder, samples, datatype, dtype):
    stored(samples, dtype).tofile(folder / "a.sigmf-data")
    fields = {"core:datatype": datatype, "core:sample_rate": 1.92e6, "core:num_channels": samples[0].size}
    recording = sigmf.SigMFFile(data_file=folder / "a.sigmf-data", global_info=fields)
    recording.add_capture(0, {"core:frequency": 8e8})
    return recording


@pytest.mark.parametrize("number", ["f32", "f64", "i32", "i16", "u32", "u16", "i8", "u8"])
@pytest.mark.parametrize(("suffix", "order"), [("_le", "<"), ("_be", ">")])
def test_sigmf_datatypes(number, suffix, order, tmp_path):
    size = int(number[1:]) // 8
    datatype = f"c{number}{suffix if size > 1 else ''}"
    sigmf_recording(tmp_path, ANTENNAS, datatype, f"{order}{number[0]}{size}").tofile(
        tmp_path / "a.sigmf-meta"
    )
    assert_decodes(tmp_path / "a.sigmf-meta")


@pytest.mark.parametrize("name", ["b.sigmf", "b.sigmf.gz", "b.sigmf.zip"])
def test_sigmf_archives(name, tmp_path):
    sigmf_recording(tmp_path, GOOD, "ci16_le", "<i2").tofile(tmp_path / name)
    assert_decodes(tmp_path / name)
