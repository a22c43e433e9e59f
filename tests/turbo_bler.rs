//! The turbo decoders' error rates against independently simulated exact MAP curves.

#[path = "common/awgn.rs"]
mod awgn;
mod common;

use awgn::Blocks;
use common::Point;
use nblink::Backend;
use nblink::coding::{Bits, TurboDecoder, TurboLogMap};
use statrs::distribution::{Continuous, ContinuousCDF, Normal};

const ITERATIONS: usize = 8;
const ALLOWED_DB: f64 = 0.15;
/// The amplitude of a bit in the 8-bit LLRs.
const GAIN: f32 = 24.0;

impl Point {
    /// On this scale a waterfall is nearly a straight line.
    fn probit(self) -> f64 {
        Normal::standard().inverse_cdf(self.errors / self.blocks)
    }

    fn probit_variance(self) -> f64 {
        let bler = self.errors / self.blocks;
        bler * (1.0 - bler) / self.blocks / Normal::standard().pdf(self.probit()).powi(2)
    }
}

fn table() -> Vec<Point> {
    common::points("turbo-logmap-bler.csv")
}

/// How much more SNR `measured` needs than the table for the BLER of `row`, and the standard deviation of that.
fn loss_db(row: Point, measured: Point) -> (f64, f64) {
    let mut near = table();
    near.retain(|point| point.k == row.k && (point.esn0_db - row.esn0_db).abs() < 0.3);
    let (low, high) = (near[0], near[near.len() - 1]);
    let slope = (low.probit() - high.probit()) / (high.esn0_db - low.esn0_db);
    let loss = measured.esn0_db - row.esn0_db + (measured.probit() - row.probit()) / slope;
    let deviation = (measured.probit_variance() + row.probit_variance()).sqrt() / slope;
    println!(
        "K = {}, {:.2} dB: {} errors in {} blocks at {:.2} dB, a loss of {loss:.3} +- {:.3} dB",
        row.k,
        row.esn0_db,
        measured.errors,
        measured.blocks,
        measured.esn0_db,
        2.0 * deviation
    );
    (loss, deviation)
}

/// Measures the fast decoder where it should have the BLER of `row`.
fn fast_loss_db(row: Point, blocks: usize) -> (f64, f64) {
    let (esn0_db, rounds) = (row.esn0_db + 0.1, blocks.div_ceil(256));
    let mut decoder = TurboDecoder::new(row.k, ITERATIONS, Backend::best()).unwrap();
    let errors = |round| {
        let blocks =
            Blocks::noisy_turbo(row.k, esn0_db as f32, GAIN, 256, (round as u64) ^ row.esn0_db.to_bits());
        blocks.errors(&blocks.decode(&mut decoder, 256)) as f64
    };
    loss_db(
        row,
        Point { esn0_db, blocks: 256.0 * rounds as f64, errors: (0..rounds).map(errors).sum(), ..row },
    )
}

#[test]
fn fast_decoder_down_to_one_percent_bler() {
    for row in table().into_iter().filter(|row| row.errors > 0.01 * row.blocks) {
        let (loss, deviation) = fast_loss_db(row, 2000);
        assert!(loss > -3.0 * deviation && loss < ALLOWED_DB + deviation);
    }
}

#[test]
#[ignore = "takes three minutes; prints the losses that docs/decoders.md gives"]
fn fast_decoder_over_the_whole_table() {
    for row in table() {
        let (loss, deviation) = fast_loss_db(row, ((200.0 * row.blocks / row.errors) as usize).max(20_000));
        assert!(loss + 2.0 * deviation < ALLOWED_DB);
    }
}

#[test]
fn log_map_matches_the_table() {
    for row in table().into_iter().filter(|row| row.esn0_db == -1.5) {
        let blocks = Blocks::noisy_turbo(row.k, row.esn0_db as f32, GAIN, 500_000 / row.k, 1);
        let to_true_llr = 2.0 * 10f32.powf(row.esn0_db as f32 / 10.0) / GAIN;
        let llrs: Vec<f32> = blocks.llrs.iter().map(|llr| to_true_llr * f32::from(llr.get())).collect();
        let (mut decoder, mut decoded) =
            (TurboLogMap::new(row.k, ITERATIONS).unwrap(), vec![Bits::new(); blocks.sent.len()]);
        for (llrs, block) in llrs.chunks(3 * row.k + 12).zip(&mut decoded) {
            decoder.decode(llrs, block).unwrap();
        }
        let measured = Point { blocks: decoded.len() as f64, errors: blocks.errors(&decoded) as f64, ..row };
        let (loss, deviation) = loss_db(row, measured);
        assert!(loss.abs() < 3.0 * deviation);
    }
}
