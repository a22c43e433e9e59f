//! Scheduling fields: every code and every schedule, and rows of the tables that define them.

#[cfg(feature = "cli")]
mod command;

use nblink::dci::*;
use std::collections::HashSet;
use std::fmt::Debug;
use std::hash::Hash;

fn code(bits: &str) -> u32 {
    u32::from_str_radix(&bits.replace(' ', ""), 2).unwrap()
}

/// From a pattern such as "-10-1": a process is absent, or has that NDI.
fn processes(pattern: &str) -> Processes {
    let blocks = (0..).zip(pattern.chars()).filter(|&(_, mark)| mark != '-');
    Processes::new(&blocks.map(|(id, mark)| (id, mark == '1')).collect::<Vec<_>>()).unwrap()
}

fn every_choice(count: u32) -> impl Iterator<Item = Processes> + Clone {
    let digit = |number: usize, place| ['-', '0', '1'][number / 3usize.pow(place) % 3];
    (1..3usize.pow(count))
        .map(move |n| processes(&(0..count).map(|place| digit(n, place)).collect::<String>()))
}

/// Checks both directions, and returns how many codes are in use and how many values they say.
fn exhaust<F: Field<Value: Eq + Hash + Debug>>(
    field: &F,
    values: impl Iterator<Item = F::Value>,
) -> (usize, usize) {
    let decoded: Vec<F::Value> = (0..1 << field.bits()).filter_map(|code| field.decode(code).ok()).collect();
    let codes = decoded.len();
    let decoded: HashSet<F::Value> = decoded.into_iter().collect();
    let mut encoded = HashSet::new();
    for value in values {
        if let Ok(code) = field.encode(&value) {
            assert_eq!(field.decode(code).unwrap(), value);
            encoded.insert(value);
        }
    }
    assert_eq!(encoded, decoded);
    assert!(field.decode(1 << field.bits()).is_err() && field.decode(u32::MAX).is_err());
    (codes, decoded.len())
}

fn agree<F: Field<Value: PartialEq + Debug>>(field: &F, bits: &str, value: F::Value) {
    assert_eq!(bits.replace(' ', "").len() as u32, field.bits());
    assert_eq!(field.encode(&value).unwrap(), code(bits), "{value:?}");
    assert_eq!(field.decode(code(bits)).unwrap(), value);
}

fn share(field: &impl Field) -> (usize, usize) {
    (field.share().expressed, field.share().total)
}

fn refusal<T: Debug>(result: nblink::Result<T>) -> String {
    result.unwrap_err().to_string()
}

#[test]
fn mode_a_expresses_its_three_cases_and_nothing_else() {
    let grants = every_choice(8).flat_map(|processes| (0..5).map(move |rv| ModeAGrant { processes, rv }));
    // Case 1 has (9 - L) 2^L codes for L blocks, case 2 has 2 * 255, and case 3 has 128 with four RVs.
    // Of three or more blocks, 960 choices are consecutive and 396 others have one NDI.
    assert_eq!(exhaust(&ModeAHarq, grants), (1004 + 510 + 512, 960 + 396 + 512));
    assert_eq!(share(&ModeAHarq), (960 + 396 + 128, 6560));
    let scattered = ModeAGrant { processes: processes("1-01"), rv: 0 };
    assert!(refusal(ModeAHarq.encode(&scattered)).starts_with("processes = 0,2,3: more than two must be"));
    assert!(refusal(ModeAHarq.decode(code("1 0000100001"))).contains("reserved"));
    assert!([&[][..], &[(8, true)], &[(1, true), (1, false)]].iter().all(|bad| Processes::new(bad).is_err()));
}

#[test]
fn mode_a_matches_the_rows_of_the_proposal() {
    let grant = |pattern, rv| ModeAGrant { processes: processes(pattern), rv };
    for (bits, pattern, rv) in [
        ("1 11 10110001", "10110001", 0),
        ("1 011 0000011", "-0000011", 0),
        ("1 00101 10010", "--10010", 0),
        ("1 000011 1000", "----1000", 0),
        ("1 1000001 011", "011", 0),
        ("01 1 10100001", "1-1----1", 0),
        ("01 0 01101000", "-00-0", 0),
        ("00 1 101 101 10", "-----1", 2),
        ("00 1 001 110 00", "-1----0", 0),
        ("00 0 110 001 11", "-0----1", 3),
    ] {
        agree(&ModeAHarq, bits, grant(pattern, rv));
    }
    // Rows that another case also expresses.
    for (bits, pattern) in
        [("1 00000011 01", "------01"), ("1 000100001 1", "---1"), ("01 1 11110000", "1111")]
    {
        assert_eq!(ModeAHarq.decode(code(bits)).unwrap(), grant(pattern, 0));
    }
}

#[test]
fn seven_bits_hold_any_one_or_two_blocks() {
    assert_eq!((exhaust(&TwoBlockHarq, every_choice(8)), share(&TwoBlockHarq)), ((128, 128), (128, 6560)));
    for (bits, pattern) in [("1 101 010", "--1--1"), ("1 010 101", "--1--0"), ("0 111 111", "-------0")] {
        agree(&TwoBlockHarq, bits, processes(pattern));
    }
}

fn joint_grant(pattern: &str, rv_indices: &[u8], flag: bool) -> ModeAJointGrant {
    let processes = processes(pattern);
    let rv_indices = rv_indices.iter().copied().cycle().take(processes.count()).collect();
    ModeAJointGrant { processes, rv_indices, flag }
}

#[test]
fn the_joint_fields_of_mode_a_have_any_processes_for_five_sizes() {
    use ModeAJointHarq::*;
    // Of 1, 2, 4, 6 and 8 blocks there are 16, 112, 1120, 1792 and 256 choices. RVs and the flag multiply them.
    let option_5 = 16 * 4 + 112 * 4 + 1120 + 1792 + 256;
    for (field, codes) in [(Adopted, 4000), (AdoptedWithFlag, 4000), (Option3, 4000), (Option5, option_5)] {
        let grants = every_choice(8).flat_map(|processes| {
            [[0, 0], [0, 1], [1, 0], [1, 1], [2, 2], [3, 3], [4, 4]].into_iter().flat_map(move |pair| {
                let rv_indices: Vec<u8> = pair.into_iter().cycle().take(processes.count()).collect();
                [false, true].map(|flag| ModeAJointGrant { processes, rv_indices: rv_indices.clone(), flag })
            })
        });
        assert_eq!((exhaust(&field, grants), share(&field)), ((codes, codes), (3296, 6560)), "{field:?}");
    }
    let flagged = |field: ModeAJointHarq| {
        [1, 2, 4, 6, 8].map(|blocks| field.encode(&joint_grant(&"1".repeat(blocks), &[0], true)).is_ok())
    };
    assert_eq!((flagged(Option3), flagged(Option5)), ([true, false, false, false, true], [false; 5]));
    let three = refusal(Option3.encode(&joint_grant("111", &[0], false)));
    assert_eq!(three, "processes = 0,1,2: must be 1, 2, 4, 6 or 8 processes");
}

#[test]
fn the_adopted_fields_follow_ts_36_212() {
    use ModeAJointHarq::{Adopted, AdoptedWithFlag};
    for (field, bits, grant) in [
        (Adopted, "00000 101 1 10 1", joint_grant("-----1", &[2], true)),
        // Processes 2 and 5 have the index C(5, 2) + C(2, 1) = 12.
        (Adopted, "00 010100 10 0 1", joint_grant("--1--0", &[0, 1], false)),
        (AdoptedWithFlag, "00 010100 10 0 1", joint_grant("--1--0", &[0], true)),
        (AdoptedWithFlag, "00 001000 01 1 0", joint_grant("------01", &[1], false)),
        // C(7, 4) + C(5, 3) + C(3, 2) + C(1, 1) = 49.
        (Adopted, "0 1010101 1101", joint_grant("1-1-0-1", &[0], false)),
        (Adopted, "110110 100110", joint_grant("100110", &[0], false)),
        (Adopted, "111 10110001 1", joint_grant("10110001", &[1], false)),
        (AdoptedWithFlag, "111 10110001 1", joint_grant("10110001", &[0], true)),
    ] {
        agree(&field, bits, grant);
    }
    // The formula's other face: the index counts the sets of a size backwards through their dictionary order.
    for (blocks, offset, bits_after) in [(2, 8, 4), (4, 36, 4), (6, 27, 6)] {
        let sets = (0..=u8::MAX).filter(|set| set.count_ones() == blocks);
        for (index, set) in (0..).zip(sets) {
            let grant = joint_grant(&format!("{set:08b}").replace('0', "-"), &[0], false);
            assert_eq!(Adopted.encode(&grant).unwrap() >> bits_after, index + offset, "{set:08b}");
        }
    }

    let (up, down) = (AdoptedModeBHarq(Direction::Uplink), AdoptedModeBHarq(Direction::Downlink));
    for (field, states) in [(up, 880), (down, 800)] {
        let grants =
            (0..16).flat_map(|mcs| every_choice(5).map(move |processes| ModeBGrant { mcs, processes }));
        assert_eq!((exhaust(&field, grants), share(&field)), ((states, states), (states, states)));
    }
    for (field, bits, mcs, pattern) in [
        (down, "000 1001 10 1", 9, "--1"),
        (down, "0 0011 101 10", 0, "10"),
        (up, "0 1101 001 01", 10, "-0-1"),
        (up, "10001 10 011", 2, "01-1"),
        (down, "111000 1010", 4, "1010"),
    ] {
        agree(&field, bits, ModeBGrant { mcs, processes: processes(pattern) });
    }
    assert!(refusal(up.decode(code("111111 0100"))).contains("HARQ-ACKs"));
}

#[test]
fn one_bit_is_the_rv_or_the_hopping_flag() {
    for (repeated, rv, hopping, total) in [(false, 2, false, 4), (true, 0, true, 8)] {
        let field = RvHoppingField { repeated };
        let values = (0..10).map(|number| RvHopping { rv: number / 2, hopping: number % 2 == 1 });
        assert_eq!((exhaust(&field, values), share(&field)), ((2, 2), (2, total)));
        agree(&field, "0", RvHopping { rv: 0, hopping: false });
        agree(&field, "1", RvHopping { rv, hopping });
    }
}

#[test]
fn mode_b_has_all_80_states_for_each_mcs() {
    let (up, down) = (ModeBHarq(Direction::Uplink), ModeBHarq(Direction::Downlink));
    for (field, states) in [(up, 880), (down, 800)] {
        let grants =
            (0..16).flat_map(|mcs| every_choice(5).map(move |processes| ModeBGrant { mcs, processes }));
        assert_eq!((exhaust(&field, grants), share(&field)), ((states, states), (states, states)));
    }
    for (field, bits, mcs, pattern) in [
        (up, "000000 10 10", 0, "--0"),
        (up, "000110 00 11", 1, "1--0"),
        (up, "001010 11 01", 2, "-0-1"),
        (up, "010001 01 10", 3, "01-0"),
        (up, "010111 10 01", 4, "1-01"),
        (up, "110110 1101", 10, "1101"),
        (down, "00000 11 11 1", 0, "---1"),
        (down, "00011 10 00 0", 1, "0-1"),
        (down, "00111 00 110", 2, "110"),
        (down, "01101 11 001", 4, "-001"),
        (down, "11101 0111 0", 9, "0111"),
    ] {
        agree(&field, bits, ModeBGrant { mcs, processes: processes(pattern) });
    }
    assert!(refusal(up.decode(55 << 4)).contains("V is 55, and must be below 55"));
}

#[test]
fn allocations_are_those_of_the_two_tables() {
    // PRBs, first PRB and the number of repetition candidates.
    let downlink = [(2, 0, 2), (2, 4, 2), (4, 0, 4), (4, 1, 4), (6, 0, 4)];
    let uplink = [(1, 4, 4), (1, 5, 4), (2, 0, 2), (2, 4, 2), (4, 0, 2), (6, 0, 2)];
    for (direction, table) in [(Direction::Downlink, &downlink[..]), (Direction::Uplink, &uplink)] {
        let field = AllocationField(direction);
        let all = (0..512u16).map(|n| [n / 64, n / 8 % 8, n % 8].map(|digit| digit as u8));
        let all = all.map(|[prbs, first_prb, level]| Allocation { prbs, first_prb, level });
        assert_eq!((exhaust(&field, all), share(&field)), ((16, 16), (16, 84)));
        let rows = table.iter().flat_map(|&(prbs, first_prb, levels)| {
            (1..=levels).map(move |level| Allocation { prbs, first_prb, level })
        });
        rows.enumerate().for_each(|(code, row)| agree(&field, &format!("{code:04b}"), row));
    }
    let refused =
        AllocationField(Direction::Downlink).encode(&Allocation { prbs: 2, first_prb: 2, level: 1 });
    assert_eq!(refusal(refused), "first_prb = 2: must be 0 or 4 with prbs = 2");
}

#[test]
fn the_mcs_limits_the_repetition_level() {
    let mode_a = [(0..=7, 3..=4), (8..=15, 1..=2)];
    let mode_b = [(0..=4, 1..=4), (5..=9, 5..=8)];
    for (mode, table, bits, states) in [(CeMode::A, mode_a, 5, 32), (CeMode::B, mode_b, 6, 40)] {
        let field = McsLevelField(mode);
        let all = (0..200).map(|number| McsLevel { mcs: number / 10, level: number % 10 });
        assert_eq!((exhaust(&field, all), share(&field)), ((states, states), (states, 2 * states)));
        let rows = table.into_iter().flat_map(|(mcs, levels)| {
            mcs.flat_map(move |mcs| levels.clone().map(move |level| McsLevel { mcs, level }))
        });
        rows.enumerate().for_each(|(code, row)| agree(&field, &format!("{code:0bits$b}"), row));
    }
}

#[test]
fn delay_fields_match_their_tables() {
    use DelayField::*;
    let absolute =
        |option: usize, delay| Delays { pdsch: PdschDelay::ALL[option], ack: AckDelay::Absolute(delay) };
    let counted =
        |option: usize, y, z| Delays { pdsch: PdschDelay::ALL[option], ack: AckDelay::Counted { y, z } };
    let sizes = [(Range1, 8, 48), (Range2, 8, 48), (Alt2e, 32, 48), (ProposedAlt2e, 30, 48)];
    for (field, codes, total) in sizes.into_iter().chain([(Alt1, 108, 108), (ProposedAlt1, 20, 108)]) {
        let all = (0..3).flat_map(|option| {
            (0..70).flat_map(move |n| [absolute(option, n), counted(option, n / 5, n % 5)])
        });
        assert_eq!((exhaust(&field, all), share(&field)), ((codes, codes), (codes, total)));
    }
    let after_seven = [4, 5, 10, 12, 13, 14, 15, 16, 17, 18];
    let alt_2e = [&[4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 15, 17][..], &after_seven, &after_seven];
    let rows = (0..3).flat_map(|option| alt_2e[option].iter().map(move |&delay| absolute(option, delay)));
    rows.enumerate().for_each(|(code, row)| agree(&Alt2e, &format!("{code:05b}"), row));
    for index in 0..108 {
        agree(
            &Alt1,
            &format!("{index:07b}"),
            counted(usize::from(index / 36), index % 12, index % 36 / 12 + 1),
        );
    }
    for (field, bits, row) in [
        (Range1, "010", absolute(0, 7)),
        (Range1, "111", absolute(0, 17)),
        (Range2, "111", absolute(0, 11)),
        (ProposedAlt2e, "00 000", absolute(0, 4)),
        (ProposedAlt2e, "01 101", absolute(0, 17)),
        (ProposedAlt2e, "01 110", absolute(1, 12)),
        (ProposedAlt2e, "01 111", absolute(2, 12)),
        (ProposedAlt2e, "10 100", absolute(1, 15)),
        (ProposedAlt2e, "11 101", absolute(2, 19)),
        (ProposedAlt1, "00 000", counted(0, 8, 1)),
        (ProposedAlt1, "00 101", counted(0, 5, 2)),
        (ProposedAlt1, "01 011", counted(0, 3, 3)),
        (ProposedAlt1, "01 100", counted(1, 8, 1)),
        (ProposedAlt1, "01 111", counted(2, 9, 1)),
        (ProposedAlt1, "10 011", counted(2, 11, 1)),
    ] {
        agree(&field, bits, row);
    }
    assert_eq!(refusal(ProposedAlt1.encode(&counted(1, 8, 2))), "z = 2: must be 1 with option = 1");
    assert_eq!(refusal(ProposedAlt2e.decode(30)), "code = 11110: is reserved; the last code in use is 11101");
}

#[test]
fn bundle_fields_match_their_tables() {
    let sizes = |digits: &str| digits.bytes().map(|digit| usize::from(digit - b'0')).collect::<Vec<_>>();
    // Each number is a way to cut eight blocks or fewer: a bit set ends a bundle.
    let cuts = || {
        (1..512u32).map(|n| format!("{n:b}").split('1').skip(1).map(|gap| gap.len() + 1).collect::<Vec<_>>())
    };
    for (blocks, standard, case_1, case_2, patterns) in [
        (1, "1", "1", "1", 1),
        (2, "11 2", "2", "2", 2),
        (4, "1111 22 211 4", "211", "22", 8),
        (6, "111111 222 33 42", "222", "33", 29),
        (8, "11111111 2222 332 44", "233", "44", 108),
    ] {
        let (field, rows) = (BundleField::standard(blocks).unwrap(), standard.split(' ').count());
        assert_eq!((exhaust(&field, cuts()), share(&field)), ((rows, rows), (rows, patterns)));
        standard
            .split(' ')
            .enumerate()
            .for_each(|(code, row)| agree(&field, &format!("{code:02b}"), sizes(row)));
        for (case, pattern) in [(BundleCase::One, case_1), (BundleCase::Two, case_2)] {
            let field = BundleField::proposed(blocks, case, EightBlocks::SmallFirst).unwrap();
            assert_eq!(exhaust(&field, cuts()), (2, blocks.min(2)));
            assert_eq!([0, 1].map(|code| field.decode(code).unwrap()), [vec![1; blocks], sizes(pattern)]);
        }
    }
    agree(&BundleField::proposed(8, BundleCase::One, EightBlocks::SmallLast).unwrap(), "1", sizes("332"));
    assert_eq!(refusal(BundleField::standard(3)), "blocks = 3: must be 1, 2, 4, 6 or 8");
    let cases =
        [(1, false, 1), (4, true, 1), (4, false, 1), (1, true, 2)].map(|(a, b, c)| BundleCase::of(a, b, c));
    assert_eq!(cases, [BundleCase::One, BundleCase::One, BundleCase::Two, BundleCase::Two]);
}

#[test]
fn narrowband_formats_have_their_fields_in_order() {
    let (plain, all) = (
        Extensions::default(),
        Extensions { multi_tb: true, two_processes: false, resource_reservation: true },
    );
    // Decoded from a recording in srsRAN 4G's tests.
    let recorded = DownlinkGrant { resource: 1, mcs: 3, ..DownlinkGrant::default() };
    agree(&NbFormat::N1(plain), "10000001001100000000000", NbDci::Downlink(recorded));
    let downlink = DownlinkGrant {
        delay: 5,
        repetition: 9,
        ndi: 1,
        ack_resource: 6,
        dci_repetition: 2,
        two_blocks: 1,
        ..recorded
    };
    agree(&NbFormat::N1(all), "1 0 101 001 0011 1001 1 0110 10 1 0 0", NbDci::Downlink(downlink));
    agree(&NbFormat::N1(plain), "1 1 10 101111 1111111111111", NbDci::Order { level: 2, subcarrier: 47 });
    let uplink = UplinkGrant {
        subcarriers: 17,
        resource: 5,
        delay: 1,
        mcs: 13,
        rv: 1,
        repetition: 4,
        dci_repetition: 3,
        process: 1,
        ..UplinkGrant::default()
    };
    agree(&NbFormat::N0(all), "0 010001 101 01 1101 1 100 0 11 0 1 0", NbDci::Uplink(uplink));
    agree(
        &NbFormat::N0(Extensions { two_processes: true, ..plain }),
        "0 010001 101 01 1101 1 100 0 11 1",
        NbDci::Uplink(uplink),
    );
    agree(
        &NbFormat::N2,
        "1 011 0010 1100 101",
        NbDci::Paging(Paging { resource: 3, mcs: 2, repetition: 12, dci_repetition: 5 }),
    );
    agree(&NbFormat::N2, "0 10000011 000000", NbDci::Indication(0x83));
    assert!(
        refusal(NbFormat::N0(plain).encode(&NbDci::Uplink(uplink)))
            .starts_with("process = 1: must be 0 unless")
    );
    assert!(NbFormat::N2.encode(&NbDci::Downlink(recorded)).is_err());
    assert!(NbFormat::N0(plain).decode(1 << 22).is_err() && NbFormat::N1(plain).decode(0).is_err());
    assert!(refusal(NbFormat::N1(plain).decode(code("10000001111000000000000"))).contains("mcs is 14"));
}

/// No two codes say the same, and there are as many as legal messages: so every message has its code.
#[test]
fn every_narrowband_code_comes_back() {
    let plain = Extensions::default();
    // An order is a level, a subcarrier and thirteen ones; one wrong bit among those stands for all.
    let orders =
        (0..256).flat_map(|order| (0..14).map(move |bit| 3 << 21 | order << 13 | 0x1fff & !(1 << bit)));
    let cases: [(_, Box<dyn Iterator<Item = u32>>, _); 3] = [
        (NbFormat::N0(plain), Box::new(0..1 << 22), 48 * 15 * (1 << 12)),
        (NbFormat::N1(plain), Box::new((2 << 21..3 << 21).chain(orders)), 15 * (1 << 17) + 3 * 48),
        (NbFormat::N2, Box::new(0..1 << 15), 14 * (1 << 10) + 256),
    ];
    for (format, codes, messages) in cases {
        let legal = codes.filter(|&code| {
            format.decode(code).inspect(|message| assert_eq!(format.encode(message).unwrap(), code)).is_ok()
        });
        assert_eq!((legal.count(), share(&format)), (messages, (messages, messages)));
    }
}

#[test]
fn two_tdd_grants_may_not_share_an_uplink_subframe() {
    assert!(check_tdd_acks(&[vec![12, 13, 13], vec![17, 18]], Some(1)).is_ok());
    let clash = refusal(check_tdd_acks(&[vec![12, 17], vec![13], vec![17, 18]], None));
    assert!(clash.starts_with("subframe 17: grants 1 and 3"), "{clash}");
    assert!(refusal(check_tdd_acks(&[vec![12, 13]], Some(2))).starts_with("subframe 13: grant 1"));
    assert!(check_tdd_acks(&[], Some(7)).is_err());
}

#[test]
fn tdd_bundling_multiplexing_and_the_dai_follow_their_truth_tables() {
    use {Dai::*, TddAcks::*};
    // Several blocks, and repetition of the CSI reference, the MPDCCH and the PUCCH.
    let grant = |row: usize| {
        let mut grant = TddGrant::default();
        [grant.multi_block, grant.csi_repeated, grant.mpdcch_repeated, grant.pucch_repeated] =
            [8, 4, 2, 1].map(|bit| row & bit != 0);
        grant
    };
    let acks = [&[BundlingOrMultiplexing, Bundling][..], &[OnePerWindow; 6], &[OwnSubframes; 8]].concat();
    let dai = [Used, Reserved, Absent, Absent, Reserved, Reserved, Absent, Absent];
    for row in 0..16 {
        let mut grant = grant(row);
        assert_eq!((grant.acks().unwrap(), grant.dai().unwrap()), (acks[row], dai[row / 2]), "{grant:?}");
        grant.multicast = true;
        assert_eq!((grant.acks().unwrap(), grant.dai().unwrap()), (Unacknowledged, Absent));
    }
    let configured = |number| {
        let mut grant = grant(0);
        grant.configuration = Some(number);
        grant.acks().ok().zip(grant.dai().ok())
    };
    assert_eq!(
        [0, 1, 5, 7].map(configured),
        [
            Some((BundlingOrMultiplexing, Reserved)),
            Some((BundlingOrMultiplexing, Used)),
            Some((Bundling, Used)),
            None
        ]
    );
}
