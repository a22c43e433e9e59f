//! Sizes, check values, and what is refused.

use crate::plain::dci_sizes::{DciFormat, padded_size};
use crate::support::*;
use nblink::phy::{Channel, ResourceGrid};
use nblink::{Complex32, Waveform};

fn grid(keys: &str) -> ResourceGrid {
    ResourceGrid::new(&format!("type = 'mpdcch', {keys}")).unwrap()
}

fn refusal(keys: &str) -> String {
    ResourceGrid::new(&format!("type = 'mpdcch', {keys}")).unwrap_err().to_string()
}

#[test]
fn each_format_has_its_size_in_each_cell() {
    use DciFormat::*;
    for (name, format) in [("6-0A", F6_0A), ("6-1A", F6_1A), ("6-0B", F6_0B), ("6-1B", F6_1B), ("6-2", F6_2)]
    {
        for (mhz, prbs) in [(1.4, 6), (3.0, 15), (5.0, 25), (10.0, 50), (15.0, 75), (20.0, 100)] {
            let grid = grid(&format!("dci_format = '{name}', bandwidth_mhz = {mhz}"));
            assert_eq!(
                (grid.payload_bits(), grid.warnings()),
                (padded_size(format, prbs), &[][..]),
                "{name}"
            );
        }
    }
}

#[test]
fn named_fields_add_what_they_have_over_those_that_they_replace() {
    for (keys, bits) in [
        ("dci_fields = 'adopted-a'", 34),
        ("dci_fields = 'adopted-a + bundling', dci_extra_bits = 1", 37),
        ("dci_fields = 'two-blocks'", 32),
        ("dci_fields = 'option-5'", 35),
        ("dci_fields = 'mode-a+allocation-dl+mcs-level-a'", 30),
        ("ce_mode = 'b'", 18),
        ("ce_mode = 'b', dci_fields = 'adopted-b-dl'", 22),
        ("dci_bits = 50", 50),
    ] {
        assert_eq!(grid(keys).payload_bits(), bits, "{keys}");
    }
}

#[test]
fn the_elements_are_as_many_as_the_standard_leaves() {
    for (start, counts) in [(1, [126, 120]), (2, [114, 108]), (3, [102, 96])] {
        for (ports, count) in [1, 2].into_iter().zip(counts) {
            assert_eq!(
                grid(&format!("control_symbols = {start}, tx_ports = {ports}")).codeword_bits(),
                12 * count
            );
        }
    }
    assert_eq!(grid("tx_ports = 2, prb_set = 4").codeword_bits(), 864);
    let distributed = grid("tx_ports = 2, subframe = 1");
    let sent = distributed.map(&vec![Complex32::ONE; 648]).unwrap();
    let on_ports: Vec<_> =
        sent.outer_iter().map(|port| port.iter().filter(|&&value| value == Complex32::ONE).count()).collect();
    assert_eq!(on_ports, [6 * 60, 6 * 48]);
}

#[test]
fn the_first_dmrs_have_their_known_signs() {
    let grid = grid("scrambling_id = 5, subframe = 3, narrowband = 1");
    let first = grid.pilots().list()[..3]
        .iter()
        .map(|pilot| (pilot.subcarrier, pilot.value.re > 0.0, pilot.value.im > 0.0));
    assert!(first.eq([(1, true, false), (6, false, true), (11, false, true)]));
}

#[test]
fn dwells_end_where_the_precoder_may_change_and_punctured_dmrs_are_not_listed() {
    let keys = "tx_ports = 2, bandwidth_mhz = 1.4, subframe = 3, repetitions = 8";
    let [random, predefined] =
        ["random", "predefined"].map(|precoding| grid(&format!("{keys}, precoding = '{precoding}'")));
    assert_eq!(random.pilots().dwells(), [0..14, 14..70, 70..112]);
    assert_eq!(random.pilots().list().len(), (2 * 8 - 2) * 72);
    assert_eq!((predefined.pilots().dwells().len(), predefined.pilots().list().len()), (1, 8 * 96));
}

#[test]
fn invalid_subframes_postpone_and_paging_hops_around_the_centre() {
    let postponed = grid("valid_subframes = '1001111111', repetitions = 2, earlier_candidates = 1");
    assert!(postponed.units().iter().map(|unit| unit.subframe).eq([4, 5]));
    let hops = "repetitions = 4, hopping = true, hop_interval = 1, hop_narrowbands = 4, hop_offset = 1, narrowband = 1";
    for (format, narrowbands) in [("6-1a", [1, 2, 3, 4]), ("6-2", [1, 2, 5, 6])] {
        let grid = grid(&format!("{hops}, dci_format = '{format}'"));
        assert!(grid.units().iter().map(|unit| unit.narrowband).eq(narrowbands), "{format}");
    }
}

#[test]
fn the_crs_have_the_signalled_share_of_the_energy() {
    for precoding in ["random", "predefined"] {
        let link =
            format!("link.type=mpdcch link.tx_ports=2 link.crs_power_ratio_db=-3 link.precoding={precoding}");
        let unit = Waveform::new(&scenario(&link), &[]).unwrap().units().next().unwrap();
        let energy = |element: usize| unit.grid.iter().map(|port| port[element].norm_sqr()).sum::<f32>();
        let [crs, data, dmrs] = [0, 2 * 72, 5 * 72].map(energy);
        assert!((crs - 2.0).abs() + (data - 1.0).abs() + (dmrs - 1.0).abs() < 1e-5, "{crs} {data} {dmrs}");
    }
}

#[test]
fn an_offset_that_the_dmrs_of_one_slot_cannot_show_gets_a_warning() {
    let link = "link.type=mpdcch link.bandwidth_mhz=1.4 channel.frequency_offset_hz=400";
    for (keys, warns) in [
        ("", true),
        ("link.subframe=1", false),
        ("link.repetitions=2", false),
        ("link.precoding=predefined", false),
    ] {
        let outline = nblink::internals::search::outline(&scenario(&format!("{link} {keys}"))).unwrap();
        assert_eq!(outline.warnings.iter().any(|warning| warning.contains("only one slot")), warns, "{keys}");
    }
}

#[test]
fn what_cannot_be_sent_is_refused_with_what_can() {
    for (keys, words) in [
        ("prb_set = 2, aggregation_level = 16", "1, 2, 4 or 8"),
        ("aggregation_level = 16, first_ecce = 0", "must be 8"),
        ("prb_set = 4, set_prbs = '110000'", "digit 1 4 times"),
        ("prb_set = 2, aggregation_level = 1, dci_bits = 60", "must be higher"),
        ("dci_format = '6-1b', ce_mode = 'a'", "not a format of"),
        ("dci_fields = 'adopted-b-dl'", "adopted-a"),
        ("dci_fields = 'adopted-a+mode-a'", "some of the same"),
        ("dci_format = '6-2', hopping = true, narrowband = 3", "0, 1, 2, 5, 6 or 7"),
    ] {
        assert!(refusal(keys).contains(words), "{}", refusal(keys));
    }
    let mut channel = Channel::new(&grid("tx_ports = 2"), "").unwrap();
    channel.draw(&mut <nblink::rand::rngs::SmallRng as nblink::rand::SeedableRng>::seed_from_u64(1));
    let error = channel.apply_to_samples(nblink::ndarray::Array2::zeros((2, 1920)).view()).unwrap_err();
    assert!(error.to_string().contains("random precoder"));
}
