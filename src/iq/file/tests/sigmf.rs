use super::*;
use serde_json::{Value, json};

/// A dataset of `ci8`, with `global` and `captures` in its metadata.
fn recording(mut global: Value, captures: Value, data: &[u8], skip_ms: f64) -> Result<Baseband> {
    for (key, usual) in [("core:datatype", json!("ci8")), ("core:sample_rate", json!(1.92e6))] {
        global.as_object_mut().unwrap().entry(key).or_insert(usual);
    }
    let meta = json!({ "global": global, "captures": captures }).to_string();
    let files = [("a.sigmf-meta", meta.as_bytes()), ("a.sigmf-data", data), ("other.bin", &[7, 8])];
    opened(&files, &ReadOptions { skip_ms, ..ReadOptions::default() })
}

const COUNTING: [u8; 12] = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12];

#[test]
fn each_field_that_places_the_samples_is_honoured() {
    let at = |start: u64, key: &str, value: u64| json!({ "core:sample_start": start, key: value });
    let (header, index) = ("core:header_bytes", "core:global_index");
    for (global, captures, antennas, note) in [
        (json!({}), json!([]), &[&[1, 3, 5, 7, 9, 11][..]][..], ""),
        (json!({ "core:trailing_bytes": 3 }), json!([at(0, header, 1), at(2, header, 2)]), &[&[2, 4, 8]], ""),
        (json!({}), json!([at(3, header, 2)]), &[&[9, 11]], "3 samples into"),
        (json!({ "core:offset": 1000 }), json!([at(1004, header, 0)]), &[&[9, 11]], "4 samples into"),
        (json!({ "core:offset": 1000 }), json!([at(4, header, 0)]), &[&[9, 11]], "core:offset"),
        (json!({ "core:dataset": "other.bin" }), json!([]), &[&[7]], ""),
        (json!({ "core:num_channels": 3 }), json!([]), &[&[1, 7], &[3, 9], &[5, 11]], ""),
        (
            json!({}),
            json!([at(0, index, 50), at(4, index, 56)]),
            &[&[1, 3, 5, 7, 0, 0, 9, 11]],
            "2 samples were lost",
        ),
        (json!({}), json!([at(0, index, 0), at(2, index, 1 << 40)]), &[&[1, 3]], "core:global_index"),
        (json!({}), json!([at(0, header, 0), at(9, header, 0)]), &[&[1, 3, 5, 7, 9, 11]], "before capture 1"),
        (
            json!({}),
            json!([at(0, "core:frequency", 0), at(1, "core:frequency", 1 << 30)]),
            &[&[1]],
            "core:frequency",
        ),
        (
            json!({ "num_channels": 2 }),
            json!([{ "core:datetime": "2026-01-01T23:59:59Z" }, { "core:sample_start": 1, "core:datetime": "2026-01-02T00:00:01Z" }]),
            &[&[1, 3, 5, 7, 9, 11]],
            "+2000.0 ms",
        ),
    ] {
        let case = format!("{global} {captures}");
        let baseband = recording(global, captures, &COUNTING, 0.0).unwrap();
        let in_phase =
            |samples: &Vec<Complex32>| samples.iter().map(|sample| sample.re as u8).collect::<Vec<_>>();
        assert_eq!(all(&baseband).iter().map(in_phase).collect::<Vec<_>>(), antennas, "{case}");
        let notes = baseband.notes().concat();
        assert!(notes.contains(note) && notes.is_empty() == note.is_empty(), "{case}: {notes}");
    }
}

#[test]
fn a_tone_stays_where_it_is_when_the_radio_is_retuned() {
    let sample = |n: u32| turn(f64::from(n) * if n < 1920 { 30e3 } else { -20e3 } / 1.92e6);
    let captures =
        json!([{ "core:frequency": 800e6 }, { "core:sample_start": 1920, "core:frequency": 800.05e6 }]);
    for (skip_ms, tone_hz) in [(0.0, 30e3), (1.0, -20e3)] {
        let data = cf32((0..3840).map(sample));
        let baseband =
            recording(json!({ "core:datatype": "cf32_le" }), captures.clone(), &data, skip_ms).unwrap();
        for (n, sample) in all(&baseband)[0].iter().enumerate() {
            assert!((sample - turn(n as f64 * tone_hz / 1.92e6)).norm() < 1e-5, "{skip_ms} {n}");
        }
    }
}

#[test]
fn a_field_that_cannot_be_honoured_is_refused_by_name() {
    let refusal = |global, captures| recording(global, captures, &COUNTING, 0.0).err().unwrap().to_string();
    for (key, value) in [
        ("core:datatype", json!("ri16_le")),
        ("core:datatype", json!("cf16_le")),
        ("core:sample_rate", json!("2.4M")),
        ("core:num_channels", json!(9)),
        ("core:trailing_bytes", json!(13)),
        ("core:offset", json!(-1)),
        ("core:dataset", json!("../other.bin")),
        ("core:dataset", json!("absent.bin")),
        ("core:extensions", json!([{ "name": "packed", "version": "1", "optional": false }])),
    ] {
        assert!(refusal(json!({ key: value }), json!([])).contains(key), "{key} {value}");
    }
    for (key, captures) in [
        ("core:sample_start", json!([{ "core:sample_start": 2 }, { "core:sample_start": 1 }])),
        ("core:sample_start", json!([{ "core:sample_start": 1u64 << 53 }])),
        ("core:header_bytes", json!([{ "core:header_bytes": 0.5 }])),
        ("core:frequency", json!([{ "core:frequency": "800M" }])),
        (
            "core:global_index",
            json!([{ "core:global_index": 9 }, { "core:sample_start": 2, "core:global_index": 10 }]),
        ),
    ] {
        assert!(refusal(json!({}), captures).contains(key), "{key}");
    }
    let alone = json!({ "core:metadata_only": true, "core:dataset": "absent.bin" });
    assert!(refusal(alone, json!([])).contains("core:metadata_only"));
}
