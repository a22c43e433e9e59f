use super::*;
use crate::Error;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};
use std::io::Write;

const META: &str = r#"{"global":{"core:datatype":"ci16_be","core:sample_rate":2400000,"core:num_channels":2,
"core:offset":10,"core:trailing_bytes":8},"captures":[{"core:sample_start":12,"core:header_bytes":16,
"core:global_index":100,"core:frequency":800000000},{"core:sample_start":40,"core:global_index":150,
"core:frequency":800001000}]}"#;

/// One for each reader.
fn files() -> Vec<(&'static str, Vec<u8>)> {
    let read = |name| std::fs::read(fixture(name)).unwrap();
    let mut archive = tar::Builder::new(Vec::new());
    for (name, bytes) in [("a/a.sigmf-meta", META.as_bytes()), ("a/a.sigmf-data", &[1; 512])] {
        let mut header = tar::Header::new_ustar();
        header.set_size(bytes.len() as u64);
        archive.append_data(&mut header, name, bytes).unwrap();
    }
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(&read("rtl.cu8")[..600]).unwrap();
    let ramps = RAMPS.map(|(name, _)| (name, std::fs::read(fixture("ramps").join(name)).unwrap()));
    let others = [
        ("a.sigmf-meta", META.into()),
        ("a.sigmf", archive.into_inner().unwrap()),
        ("a.cu8.gz", packed.finish().unwrap()),
        ("a.cf32", read("good.cf32")[..2048].to_vec()),
        ("a.wav", read("sdrpp.wav")[..300].to_vec()),
        ("a.csv", [b"I,Q\n", &read("text.csv")[..300]].concat()),
    ];
    ramps.into_iter().chain(others).collect()
}

/// Whatever opens can be read, and what does not is the file's fault, by name.
fn try_to_read(name: &str, bytes: &[u8]) -> bool {
    let baseband = opened(&[(name, bytes), ("a.sigmf-data", &[1; 512])], &ReadOptions::default());
    let both_ends = |baseband: Baseband| {
        let (length, count) = (baseband.len(), baseband.len().min(200));
        baseband.read(0..count).and(baseband.read(length - count..length))
    };
    match baseband.and_then(both_ends) {
        Ok(_) => true,
        Err(Error::Invalid(message)) if message.contains(name) && message.len() < 1000 => false,
        Err(error) => panic!("{name}: {error:?}"),
    }
}

#[test]
fn a_cut_container_is_refused() {
    for (name, bytes) in files() {
        assert!(try_to_read(name, &bytes), "{name}");
        // These say nothing of their length, or may be unfinished.
        let may_be_cut = [".cf32", ".csv", ".wav"].iter().any(|extension| name.ends_with(extension));
        for length in (0..bytes.len() * 2 / 3).step_by(29) {
            assert!(!try_to_read(name, &bytes[..length]) || may_be_cut, "{name} {length}");
        }
    }
}

fn damage() -> impl Strategy<Value = Vec<u8>> {
    let extremes: [&[u8]; 8] =
        [b"\0\0\0\0", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", &[0xff; 8], b"0", b"9e15", b"-", b"99999999"];
    prop_oneof![any::<u8>().prop_map(|byte| vec![byte]), select(extremes.map(<[u8]>::to_vec).to_vec())]
}

proptest! {
    #![proptest_config(Config { cases: 1000, rng_seed: RngSeed::Fixed(16), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_spoiled_file_is_read_or_refused(
        (name, mut bytes) in select(files()),
        spoils in prop::collection::vec((any::<Index>(), 0..3, damage()), 1..4),
    ) {
        for (place, region, damage) in spoils {
            // Headers stand at either end.
            let near = place.index(bytes.len().min(300));
            let at = [near, bytes.len() - 1 - near, place.index(bytes.len())][region as usize];
            bytes[at..].iter_mut().zip(damage).for_each(|(byte, spoilt)| *byte = spoilt);
        }
        try_to_read(name, &bytes);
    }
}
