//! Code-block segmentation, and filler bits on their way through rate matching.

use nblink::coding::{Bits, Segmentation, gold_sequence, turbo_block_sizes, turbo_encode, turbo_rate_match};

#[test]
fn sizes_worked_out_from_the_clause() {
    for (bits, sizes, filler_bits) in [
        (1, &[40][..], 39),
        (40, &[40], 0),
        (513, &[528], 15),
        (6144, &[6144], 0),
        // B' = 6193 and K+ = 3136, which leaves 79 bits: one block of K- = 3072, and 15 over.
        (6145, &[3072, 3136], 15),
        // The largest uplink block of category M2.
        (6968 + 24, &[3520, 3520], 0),
        (12_240, &[6144, 6144], 0),
        // B' = 12313 and K+ = 4160, which leaves 167 bits: two blocks of K- = 4096, and 39 over.
        (12_241, &[4096, 4096, 4160], 39),
        (75_376 + 24, &[5824; 13], 0),
    ] {
        let segmentation = Segmentation::new(bits).unwrap();
        assert_eq!(segmentation.block_sizes().collect::<Vec<_>>(), sizes, "B = {bits}");
        assert_eq!(segmentation.filler_bits(), filler_bits, "B = {bits}");
    }
}

#[test]
fn blocks_hold_filler_then_data_then_crc_24b() {
    let oracle = crc::Crc::<u32>::new(&crc::CRC_24_LTE_B);
    for bits in (1..20_000).step_by(97).chain([6144, 6145, 12_240, 12_241]) {
        let (transport_block, segmentation) = (gold_sequence(7, bits), Segmentation::new(bits).unwrap());
        let mut blocks = segmentation.split(&transport_block).unwrap();
        let crc_bits = if bits > 6144 { 24 } else { 0 };
        let mut carried = String::new();
        for block in &blocks {
            assert!(turbo_block_sizes().any(|k| k == block.len()));
            carried += &block.to_string()[..block.len() - crc_bits];
            let bytes = block.words().iter().flat_map(|word| word.to_le_bytes()).take(block.len() / 8);
            assert!(crc_bits == 0 || oracle.checksum(&bytes.map(u8::reverse_bits).collect::<Vec<_>>()) == 0);
        }
        assert_eq!(carried, format!("{}{transport_block}", "0".repeat(segmentation.filler_bits())));
        assert_eq!(segmentation.join(&blocks).unwrap(), (transport_block, true));

        blocks.last_mut().unwrap().xor(&"001".parse().unwrap());
        assert_eq!(segmentation.join(&blocks).unwrap().1, crc_bits == 0);
    }
}

#[test]
fn filler_bits_are_left_out_of_d0_and_d1_only() {
    let (k, filler_bits) = (104, 13);
    let len = 3 * (k + 4);
    let marks: Bits = (0..k + 4).map(|index| index < filler_bits).collect();
    let marks = [marks.clone(), marks, Bits::zeros(k + 4)];
    let streams = turbo_encode(&gold_sequence(3, k)).unwrap();
    for rv in 0..4 {
        let all = |streams| turbo_rate_match(streams, 0, rv, 2 * len).unwrap();
        let (bits, is_filler) = (all(&streams), all(&marks));
        let expected: Bits =
            bits.iter().zip(is_filler.iter()).filter(|pair| !pair.1).map(|pair| pair.0).collect();
        assert_eq!(
            turbo_rate_match(&streams, filler_bits, rv, 2 * (len - 2 * filler_bits)).unwrap(),
            expected
        );
    }
}

#[test]
fn bad_input_is_refused() {
    assert!(Segmentation::new(0).is_err() && Segmentation::new(usize::MAX).is_err());
    let segmentation = Segmentation::new(7000).unwrap();
    assert!(segmentation.split(&Bits::zeros(6999)).is_err());
    assert!(
        segmentation.join(&[]).is_err() && segmentation.join(&[Bits::zeros(40), Bits::zeros(40)]).is_err()
    );

    let streams = turbo_encode(&Bits::zeros(40)).unwrap();
    for (filler_bits, rv, e) in [(41, 0, 10), (0, 4, 10), (0, 0, usize::MAX)] {
        assert!(turbo_rate_match(&streams, filler_bits, rv, e).is_err());
    }
    for lengths in [[0, 0, 0], [40, 40, 40], [44, 44, 52]] {
        assert!(turbo_rate_match(&lengths.map(Bits::zeros), 0, 0, 10).is_err());
    }
}
