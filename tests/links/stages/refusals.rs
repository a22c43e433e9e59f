//! Each wrong shape or value is an error that names it.

use nblink::coding::{Bits, Crc};
use nblink::ndarray::{Array2, Array3, Array4};
use nblink::phy::{
    Channel, CircularBuffer, Combiner, Constellation, Interleaver, Ofdm, PhaseRotation, ResourceGrid,
    Scrambler, SoftBuffer, add_noise,
};
use nblink::rand::{SeedableRng, rngs::SmallRng};
use nblink::{Complex32, Result};

const LINK: &str =
    "type = 'npdsch', tbs = 16, subframes = 1, repetitions = 2, interference_randomisation = true";

#[track_caller]
fn refused<T>(result: Result<T>, text: &str) {
    let message = result.err().expect("it was accepted").to_string();
    assert!(message.contains(text), "{message}");
}

#[test]
fn keys() {
    refused(ResourceGrid::new(""), "link.type is missing");
    refused(ResourceGrid::new("type = 'npdsch', tsb = 16"), "unknown key link.tsb");
    refused(ResourceGrid::new("type = 'npdsch', tbs = 16, tones = 3"), "link.tones = 3: does not apply");
    refused(ResourceGrid::new("type = 'npdsch', tbs = [16, 24]"), "link.tbs = [16, 24]: must be a single");
    refused(ResourceGrid::new("type = 'npdsch', tbs = 16, cell_id = 504"), "link.cell_id = 504");
    refused(ResourceGrid::new("type = 'turbo', k = 40"), "needs a physical channel");
    refused(ResourceGrid::new("type = npdsch"), "type = npdsch");
    refused(ResourceGrid::new("type = 'npdsch', tbs = 16, TBS = 24"), "link.tbs is given twice");
    refused(ResourceGrid::new("[link]\ntype = 'npbch'\n[channel]\nmodel = 'epa'"), "only the keys of [link]");
    let warned = ResourceGrid::new("type = 'npdsch'\ntbs = 16\nrnti = 0\ncrs_ports = 2").unwrap();
    assert!(
        warned.warnings()[0].contains("link.rnti = 0")
            && warned.warnings()[1].contains("link.crs_ports has no")
    );
    let grid = ResourceGrid::new(LINK).unwrap();
    assert!(grid.warnings().is_empty());
    refused(Channel::new(&grid, "model = 'epaa'"), "channel.model = \"epaa\"");
    refused(Channel::new(&grid, "model = 'epa', doppler_hz = nan"), "channel.doppler_hz = nan");
    refused(Channel::new(&grid, "dopler_hz = 3"), "doppler_hz");
    refused(PhaseRotation::new(&grid), "link.tones");
}

#[test]
fn bits_and_llrs() {
    refused(Scrambler::new(1 << 31), "c_init = 2147483648");
    refused(Scrambler::npdsch(1, 504, 0, 0), "cell_id = 504: must be from 0 to 503");
    refused(Scrambler::npusch(1, 0, 0, 20), "slot = 20");
    refused(Scrambler::npbch(0).unwrap().seek(usize::MAX), "position");
    refused(Crc::Crc16.attach(&mut Bits::zeros(8), 0x1_0001), "mask = 65537");
    refused(Crc::Crc24A.check(&Bits::zeros(32), 1 << 24), "the CRC has 24 bits");
    let qam = Constellation::new(4).unwrap();
    for (matched, snr, text) in
        [(f32::NAN, 1.0, "matched[0]"), (1.0, f32::NAN, "snr[0]"), (1.0, -1.0, "snr[0] = -1")]
    {
        refused(qam.demap_into(&[matched.into()], &[snr], &mut Vec::new()), text);
        assert!(qam.demap(&[matched.into()], &[snr]).is_ok());
    }
    refused(CircularBuffer::turbo(41), "k = 41");
    refused(CircularBuffer::tail_biting(usize::MAX), "k = ");
    let mut buffer = CircularBuffer::tail_biting(40).unwrap();
    refused(buffer.read(0, 0..10), "encode a block first");
    refused(buffer.encode(&Bits::new()), "block has 0 bits");
    buffer.encode(&Bits::zeros(40)).unwrap();
    refused(buffer.read(2, 0..10), "rv = 2");
    refused(buffer.read(0, 0..usize::MAX), "range.end");
    let mut soft = SoftBuffer::new(&CircularBuffer::turbo(40).unwrap());
    refused(soft.add(4, 0, &[1.0]), "rv = 4");
    refused(soft.add(0, usize::MAX, &[1.0]), "first");
    refused(soft.add(0, 0, &[1.0, f32::NAN]), "llrs[1] = NaN");
    assert_eq!(soft.llrs(), [0.0; 132]);
    refused(
        Interleaver::new(&ResourceGrid::new(LINK).unwrap()).deinterleave(&[0.0; 5]),
        "llrs has 5 entries",
    );
}

#[test]
fn arrays() {
    let (grid, mut rng) = (ResourceGrid::new(LINK).unwrap(), SmallRng::seed_from_u64(1));
    let (mut ofdm, mut combiner) = (Ofdm::new(&grid), Combiner::new(&grid));
    let (good, gains) =
        (Array3::from_elem((1, 28, 12), Complex32::ONE), Array4::from_elem((1, 1, 28, 12), Complex32::ONE));
    let mut bad = good.clone();
    bad[[0, 17, 3]].im = f32::INFINITY;
    refused(grid.map(&[]), "symbols has the shape [0]; it must be [data symbol] = [320]");
    refused(grid.map(&[Complex32::from(f32::NAN); 320]), "symbols[0] = NaN");
    refused(
        grid.map_into(&[Complex32::ONE; 320], Array3::zeros((2, 28, 12)).view_mut()),
        "sent has the shape [2, 28, 12]",
    );
    refused(
        ofdm.modulate(Array3::zeros((0, 28, 12)).view()),
        "[port, symbol, subcarrier] = [1 or more, 28, 12]",
    );
    refused(ofdm.modulate(bad.view()), "sent[0, 17, 3]");
    refused(ofdm.demodulate(Array2::zeros((1, 1920)).view()), "[antenna, sample] = [1 or more, 5760]");
    refused(ofdm.tune(f64::NAN, 0.0), "delay_s = NaN");
    let mut channel = Channel::new(&grid, "").unwrap();
    refused(channel.apply(good.view()), "call draw first");
    refused(channel.tuning(), "call draw first");
    channel.draw(&mut rng);
    refused(channel.apply(good.t()), "sent has the shape [12, 28, 1]");
    refused(channel.apply_to_samples(Array2::zeros((2, 5760)).view()), "[port, sample] = [1, 5760]");
    refused(add_noise(good.clone().view_mut(), f64::NAN, &mut rng), "snr_db = NaN");
    refused(add_noise(bad.view_mut(), 0.0, &mut rng), "values[0, 17, 3]");
    refused(combiner.combine(bad.view(), gains.view(), 1.0, &[1]), "received[0, 17, 3]");
    refused(combiner.combine(good.view(), gains.t(), 1.0, &[1]), "channel has the shape");
    refused(combiner.combine(good.view(), gains.view(), 0.0, &[1]), "noise_variance = 0");
    refused(combiner.combine(good.view(), gains.view(), 1e-44, &[1]), "overflows");
    for (units, text) in
        [(&[][..], "is empty"), (&[2], "below 2"), (&[1, 1], "must rise"), (&[0, 1], "quarter turns")]
    {
        refused(combiner.combine(good.view(), gains.view(), 1.0, units), text);
    }
}
