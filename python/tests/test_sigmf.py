"""The files of `nblink waveform`, as the reference implementation of SigMF reads them."""

import numpy as np
import pytest
import sigmf
from support import command

SUBFRAME_SAMPLES = 1920


@pytest.mark.parametrize("ports", [1, 2])
def test_waveform_is_valid_sigmf(ports, tmp_path):
    scenario = tmp_path / "link.toml"
    scenario.write_text(f'link = {{ type = "npdsch", tbs = 56, subframes = 2, tx_ports = {ports} }}')
    command("waveform", scenario, "--out", tmp_path)

    recording = sigmf.fromfile(tmp_path / "waveform.sigmf-meta")
    recording.validate()
    assert recording.get_global_field("core:sample_rate") == 1.92e6
    assert recording.get_global_field("core:num_channels") == ports
    samples = recording.read_samples().reshape(recording.sample_count, ports)
    (sent,) = recording.get_annotations()
    assert sent["core:sample_count"] == 2 * SUBFRAME_SAMPLES
    assert sent["core:sample_start"] + sent["core:sample_count"] == len(samples)

    # Ports that were interleaved wrongly would not each stay within the 200 kHz carrier.
    power = abs(np.fft.fft(samples, axis=0)) ** 2
    inside = abs(np.fft.fftfreq(len(samples), 1 / 1.92e6)) < 100e3
    assert (power[inside].sum(axis=0) > 0.95 * power.sum(axis=0)).all()
