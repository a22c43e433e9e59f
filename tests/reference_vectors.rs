//! Known answers from other implementations of the standard.

mod common;

use common::{bits, cases, number, text};
use nblink::coding::{
    BaseGraph, Bits, Crc, LdpcCode, gold_sequence, tbcc_encode, tbcc_rate_match, turbo_encode,
    turbo_rate_match,
};
use nblink::{Complex32, Scenario, Waveform, internals};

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

fn qpsk(digit: u8) -> Complex32 {
    Complex32::new(if digit < 2 { 1.0 } else { -1.0 }, if digit.is_multiple_of(2) { 1.0 } else { -1.0 })
        / 2f32.sqrt()
}

fn waveform(link: &str, payloads: &[Bits]) -> Waveform {
    Waveform::new(&Scenario::from_toml(&format!("link = {{ type = 'npdsch', {link} }}")).unwrap(), payloads)
        .unwrap()
}

#[test]
fn nrs() {
    for case in cases("nrs") {
        let (cell_id, subframe, port) =
            (number(&case, "cell_id"), number(&case, "subframe"), number(&case, "port"));
        let link = format!(
            "tbs = 16, tx_ports = 2, carrier = 'non-anchor', cell_id = {cell_id}, subframe = {subframe}"
        );
        let grid = waveform(&link, &[]).units().next().unwrap().grid;
        let elements = case["elements"].as_array().unwrap();
        assert_eq!(grid[1 - port].iter().filter(|value| value.norm() == 0.0).count(), elements.len());
        for element in elements {
            let place = 12 * number(element, "l") + number(element, "k");
            let expected = Complex32::new(
                element["re"].as_f64().unwrap() as f32,
                element["im"].as_f64().unwrap() as f32,
            );
            assert!(
                (grid[port][place] - expected / 2f32.sqrt()).norm() < 1e-6
                    && grid[1 - port][place].norm() == 0.0,
                "{link}"
            );
        }
    }
}

#[test]
fn npdsch() {
    for case in cases("npdsch") {
        let renamed = [
            ("cell_id", "cell_id"),
            ("rnti", "rnti"),
            ("frame", "frame"),
            ("subframe", "subframe"),
            ("tbs", "tbs"),
        ];
        let renamed = renamed.into_iter().chain([
            ("repetitions", "repetitions"),
            ("subframes", "n_sf"),
            ("tx_ports", "nrs_ports"),
            ("carries", "carries"),
        ]);
        let mut link =
            renamed.map(|(key, field)| format!("{key} = {}", case[field])).collect::<Vec<_>>().join(", ");
        if text(&case, "mode") != "standalone" {
            link += &format!(
                ", mode = 'in-band', crs_ports = {}, control_symbols = {}",
                case["crs_ports"], case["first_symbol"]
            );
        }
        let subframes = case["subframes"].as_array().unwrap();
        if let (Some(second), "si") = (subframes.get(number(&case, "n_sf")), text(&case, "carries")) {
            link += &format!(", si_period_frames = {}", number(second, "frame") - number(&case, "frame"));
        }
        let waveform = waveform(&link, &[bits(&case, "payload")]);
        assert_eq!(waveform.blocks()[0].rate_matched, [(0, bits(&case, "rate_matched"))], "{link}");
        assert_eq!(waveform.units().count(), subframes.len());
        for (unit, expected) in waveform.units().zip(subframes) {
            let found = [unit.frame, unit.subframe, unit.c_init].map(|value| value as usize);
            assert_eq!(found, ["frame", "subframe", "c_init"].map(|key| number(expected, key)), "{link}");
            assert_eq!(unit.grid.len(), expected["grid"].as_array().unwrap().len());
            for (port, grid) in unit.grid.iter().enumerate() {
                let element = |code: u8| match code {
                    b'.' => Complex32::ZERO,
                    b'a'..=b'd' => qpsk(code - b'a'),
                    _ => qpsk(code - b'0') / (unit.grid.len() as f32).sqrt(),
                };
                let expected: Vec<_> =
                    expected["grid"][port].as_str().unwrap().bytes().map(element).collect();
                assert!(
                    grid.len() == expected.len()
                        && grid.iter().zip(expected).all(|(a, b)| (a - b).norm() < 1e-6),
                    "{link}"
                );
            }
        }
    }
}

#[test]
fn lte_crs() {
    for case in cases("lte-crs") {
        let mut found = internals::crs(
            number(&case, "cell_id") as u32,
            number(&case, "n_prb"),
            number(&case, "subframe") as u32,
            number(&case, "port"),
        );
        found.sort_by_key(|&(symbol, subcarrier, _)| (symbol, subcarrier));
        let in_symbol = |symbol: &serde_json::Value| {
            let values = (number(symbol, "first_k")..).step_by(6).zip(text(symbol, "values").bytes());
            values
                .map(|(subcarrier, digit)| (number(symbol, "l"), subcarrier, qpsk(digit - b'0')))
                .collect::<Vec<_>>()
        };
        let expected: Vec<_> = case["symbols"].as_array().unwrap().iter().flat_map(in_symbol).collect();
        assert_eq!(found.len(), expected.len());
        assert!(
            found.iter().zip(expected).all(|(a, b)| (a.0, a.1) == (b.0, b.1) && (a.2 - b.2).norm() < 1e-6),
            "{case}"
        );
    }
}

#[test]
fn lte_pusch_dmrs() {
    for case in cases("lte-pusch-dmrs") {
        let flag = |key: &str| case[key].as_bool().unwrap();
        // TS 36.211 Table 5.5.2.1.1-1. An LTE-M grant has no such field, and always adds 0.
        let from_dci = [0, 6, 3, 4, 2, 8, 10, 9][number(&case, "dci_cyclic_shift_field")];
        for (half, slot) in case["slots"].as_array().unwrap().iter().enumerate() {
            let (hopping, shifts) = (
                (flag("group_hopping"), flag("sequence_hopping")),
                (number(&case, "cyclic_shift"), from_dci),
            );
            let (cell_id, prbs) = (number(&case, "cell_id") as u32, number(&case, "n_prb"));
            let found = internals::pusch_dmrs(
                cell_id,
                number(&case, "delta_ss"),
                hopping,
                shifts,
                prbs,
                2 * number(&case, "subframe") + half,
            );
            let expected = |n: usize| {
                Complex32::new(slot["re"][n].as_f64().unwrap() as f32, slot["im"][n].as_f64().unwrap() as f32)
            };
            assert_eq!(found.len(), 12 * prbs);
            assert!(
                found.iter().enumerate().all(|(n, value)| (value - expected(n)).norm() < 0.002),
                "cell {cell_id}"
            );
        }
    }
}

#[test]
fn nr_ldpc() {
    for (line, case) in cases("nr-ldpc").iter().enumerate() {
        let graph = [BaseGraph::One, BaseGraph::Two][number(case, "base_graph") - 1];
        let block = bits(case, "input");
        let code = LdpcCode::with_lifting(graph, number(case, "Z"), block.len()).unwrap();
        assert_eq!(code.filler_bits(), number(case, "filler_bits"), "case {line}");
        let buffer = code.encode(&block).unwrap();
        assert_eq!(buffer.to_string(), text(case, "codeword").replace('-', ""), "case {line}");
        let sent = code.rate_match(&buffer, number(case, "rv") as u8, number(case, "Qm"), number(case, "E"));
        assert_eq!(sent.unwrap(), bits(case, "rate_matched"), "case {line}");
    }
}
