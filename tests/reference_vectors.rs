//! Known answers from other implementations of the standard.

mod common;

use common::{bits, cases, number, text};
use nblink::coding::{Crc, gold_sequence, tbcc_encode, tbcc_rate_match, turbo_encode, turbo_rate_match};

const STREAMS: [&str; 3] = ["d0", "d1", "d2"];

#[test]
fn crc() {
    for (line, case) in cases("crc").iter().enumerate() {
        let crc = match text(case, "crc") {
            "24A" => Crc::Crc24A,
            "24B" => Crc::Crc24B,
            "16" => Crc::Crc16,
            other => panic!("unknown CRC {other}"),
        };
        let parity = format!("{:01$b}", crc.parity(&bits(case, "input")), crc.bits());
        assert_eq!(parity, text(case, "parity"), "case {line}");
    }
}

#[test]
fn gold() {
    for (line, case) in cases("gold").iter().enumerate() {
        let sequence = gold_sequence(number(case, "c_init") as u32, number(case, "length"));
        assert_eq!(sequence, bits(case, "sequence"), "case {line}");
    }
}

#[test]
fn tbcc() {
    for (line, case) in cases("tbcc").iter().enumerate() {
        assert_eq!(
            tbcc_encode(&bits(case, "input")).unwrap(),
            STREAMS.map(|key| bits(case, key)),
            "case {line}"
        );
    }
}

#[test]
fn conv_rate_match() {
    for (line, case) in cases("conv-rate-match").iter().enumerate() {
        let streams = STREAMS.map(|key| bits(case, key));
        assert_eq!(tbcc_encode(&bits(case, "input")).unwrap(), streams, "case {line}");
        assert_eq!(
            tbcc_rate_match(&streams, number(case, "E")).unwrap(),
            bits(case, "output"),
            "case {line}"
        );
    }
}

#[test]
fn turbo() {
    for (line, case) in cases("turbo").iter().enumerate() {
        assert_eq!(
            turbo_encode(&bits(case, "input")).unwrap(),
            STREAMS.map(|key| bits(case, key)),
            "case {line}"
        );
    }
}

#[test]
fn turbo_rate_matching() {
    for (line, case) in cases("turbo-rate-match").iter().enumerate() {
        let streams = turbo_encode(&bits(case, "input")).unwrap();
        let matched = turbo_rate_match(&streams, 0, number(case, "rv") as u8, number(case, "E")).unwrap();
        assert_eq!(matched, bits(case, "output"), "case {line}");
    }
}
