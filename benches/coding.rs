//! CRC, scrambling, the encoders, rate matching and the decoders. An element is one bit.

#[path = "../tests/common/awgn.rs"]
mod awgn;

use awgn::Blocks;
use criterion::{BenchmarkId, Criterion, Throughput};
use nblink::Backend;
use nblink::coding::{
    Bits, Crc, MaximumLikelihood, TurboDecoder, Viterbi, gold_sequence, tbcc_encode, tbcc_rate_match,
};
use std::hint::black_box;
use std::time::Duration;

fn transmitter(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("transmitter");
    for k in [144, 704, 2560] {
        let mut block = gold_sequence(1, k);
        let streams = tbcc_encode(&block).unwrap();
        let id = |name| BenchmarkId::new(name, k);
        group.throughput(Throughput::Elements(k as u64));
        group.bench_function(id("crc24a"), |b| b.iter(|| Crc::Crc24A.parity(black_box(&block))));
        group.bench_function(id("gold"), |b| b.iter(|| gold_sequence(black_box(0x1234_5678), k)));
        group.bench_function(id("scramble"), |b| {
            b.iter(|| block.xor(&gold_sequence(black_box(0x1234_5678), k)))
        });
        group.bench_function(id("encode"), |b| b.iter(|| tbcc_encode(black_box(&block))));
        group
            .bench_function(id("rate_match"), |b| b.iter(|| tbcc_rate_match(black_box(&streams), 3 * k / 2)));
    }
}

fn viterbi(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("viterbi");
    for k in [40, 144, 704, 2560] {
        let blocks = Blocks::noisy(k, 1.0, 32.0, 8 * Viterbi::BATCH, 1);
        let mut decoded = blocks.sent.clone();
        group.throughput(Throughput::Elements((k * decoded.len()) as u64));
        for backend in Backend::available() {
            let mut decoder = Viterbi::new(k, backend).unwrap();
            for (name, batch) in [("batch", Viterbi::BATCH), ("single", 1)] {
                let id = BenchmarkId::new(format!("{name}/{}", backend.name()), k);
                group
                    .bench_function(id, |b| b.iter(|| blocks.decode_into(&mut decoder, batch, &mut decoded)));
            }
        }
    }
}

/// The list's worst case: blocks that are beyond hope, and of which no candidate is accepted.
fn list(criterion: &mut Criterion) {
    let k = 704;
    let blocks = Blocks::noisy(k, -4.0, 16.0, 64, 1);
    let (mut decoder, mut block) = (MaximumLikelihood::new(k, Backend::best()).unwrap(), Bits::new());
    let mut group = criterion.benchmark_group("list");
    group.throughput(Throughput::Elements(k as u64));
    for list_size in [1, 4, 16, 64] {
        let mut inputs = blocks.llrs.chunks(3 * k).cycle();
        let accept = |block: &Bits| Crc::Crc24A.parity(block) == 0;
        group.bench_function(BenchmarkId::from_parameter(list_size), |b| {
            b.iter(|| decoder.decode_list(inputs.next().unwrap(), list_size, accept, &mut block));
        });
    }
}

/// Eight full iterations, without early stop.
fn turbo(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("turbo");
    for k in [352, 1024, 2560] {
        let blocks = Blocks::noisy_turbo(k, -1.0, 32.0, TurboDecoder::BATCH, 1);
        let mut decoded = blocks.sent.clone();
        group.throughput(Throughput::Elements((k * decoded.len()) as u64));
        for backend in Backend::available() {
            let mut decoder = TurboDecoder::new(k, 8, backend).unwrap();
            group.bench_function(BenchmarkId::new(backend.name(), k), |b| {
                b.iter(|| blocks.decode_into(&mut decoder, TurboDecoder::BATCH, &mut decoded));
            });
        }
    }
}

fn main() {
    let mut criterion = Criterion::default()
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(1))
        .sample_size(20)
        .configure_from_args();
    transmitter(&mut criterion);
    viterbi(&mut criterion);
    list(&mut criterion);
    turbo(&mut criterion);
    criterion.final_summary();
}
