//! The fast decoder's error rate against independently simulated maximum-likelihood curves.

#[path = "common/awgn.rs"]
mod awgn;
mod common;

use awgn::Blocks;
use common::Point;
use nblink::Backend;
use nblink::coding::{Decoder, MaximumLikelihood, Viterbi};

impl Point {
    fn log_bler(self) -> f64 {
        (self.errors / self.blocks).ln()
    }

    /// Of the logarithm of a binomial proportion.
    fn variance(self) -> f64 {
        1.0 / self.errors - 1.0 / self.blocks
    }
}

/// Measures both decoders on the same `bits` bits at one point of the reference curves.
fn check(k: usize, esn0_db: f64, allowed_db: f64, bits: usize) {
    let points: Vec<Point> = common::points("tbcc-ml-bler.csv");
    let at = |esn0_db| *points.iter().find(|point| (point.k, point.esn0_db) == (k, esn0_db)).unwrap();
    let reference = at(esn0_db);
    let slope_per_db = at(esn0_db - 0.5).log_bler() - at(esn0_db + 0.5).log_bler();

    let (mut fast, mut exact) =
        (Viterbi::new(k, Backend::best()).unwrap(), MaximumLikelihood::new(k, Backend::best()).unwrap());
    let rounds = bits.div_ceil(1024 * k);
    let mut measured = [Point { blocks: 1024.0 * rounds as f64, errors: 0.0, ..reference }; 2];
    for round in 0..rounds {
        let blocks = Blocks::noisy(k, esn0_db as f32, 32.0, 1024, (round * k) as u64);
        for (point, decoder) in measured.iter_mut().zip([&mut fast as &mut dyn Decoder, &mut exact]) {
            point.errors += blocks.errors(&blocks.decode(decoder, 1024)) as f64;
        }
    }
    let [fast, exact] = measured;
    let loss_db = |point: Point, other: Point| (point.log_bler() - other.log_bler()) / slope_per_db;
    let deviation_db = (exact.variance() + reference.variance()).sqrt() / slope_per_db;
    let case = format!(
        "K = {k}, {esn0_db} dB, BLER {:.4}: {:+.3} dB from ML on the same blocks, {:+.3} +- {:.3} dB from the table",
        fast.errors / fast.blocks,
        loss_db(fast, exact),
        loss_db(fast, reference),
        2.0 * deviation_db
    );
    println!("{case}");
    // The exact decoder must match the table within chance. Sharing its noise then makes the second comparison sharp.
    assert!(loss_db(exact, reference).abs() < 3.5 * deviation_db, "{case}");
    assert!(loss_db(fast, exact).abs() < allowed_db, "{case}");
}

#[test]
fn near_ten_percent_bler() {
    for (k, esn0_db, allowed_db) in [(40, -1.0, 0.1), (144, 0.0, 0.05), (280, 0.0, 0.05), (704, 0.5, 0.05)] {
        check(k, esn0_db, allowed_db, 20_000 * k);
    }
}

#[test]
#[ignore = "takes minutes; prints the losses that docs/decoders.md gives"]
fn down_to_one_percent_bler_in_detail() {
    for (k, points, allowed_db) in
        [(40, [-1.0, 0.5], 0.1), (144, [0.0, 1.0], 0.05), (280, [0.0, 1.0], 0.05), (704, [0.5, 1.5], 0.05)]
    {
        points.into_iter().for_each(|esn0_db| check(k, esn0_db, allowed_db, 80_000_000));
    }
}
