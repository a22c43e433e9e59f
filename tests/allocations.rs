//! The trial loop allocates nothing, nor do the public stages. This is a program of its own because it counts
//! every thread's allocations.

use nblink::coding::Bits;
use nblink::ndarray::{Array2, Array3};
use nblink::phy::{
    Channel, CircularBuffer, Combiner, Constellation, Interleaver, Ofdm, ResourceGrid, Scrambler, SoftBuffer,
    add_noise,
};
use nblink::rand::{SeedableRng, rngs::SmallRng};
use nblink::{Options, Scenario};
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<std::alloc::System> = &INSTRUMENTED_SYSTEM;

/// One test, so that nothing else allocates meanwhile.
#[test]
fn loops_do_not_allocate() {
    more_blocks_take_no_more_allocations();
    stages_reuse_their_buffers().unwrap();
}

fn stages_reuse_their_buffers() -> nblink::Result<()> {
    let grid = ResourceGrid::new("type = 'npusch', tones = 3, tbs = 16, resource_units = 1")?;
    let (mut ofdm, mut combiner, interleaver) =
        (Ofdm::new(&grid), Combiner::new(&grid), Interleaver::new(&grid));
    let mut channel = Channel::new(&grid, "model = 'epa'")?;
    let (mut buffer, qpsk, mut scrambler) =
        (CircularBuffer::turbo(40)?, Constellation::new(2)?, Scrambler::new(1)?);
    let (block, mut soft, mut rng) = (Bits::zeros(40), SoftBuffer::new(&buffer), SmallRng::seed_from_u64(1));
    let (mut codeword, mut bits, mut symbols, mut llrs, mut ordered) = Default::default();
    let (mut sent, mut received) = (Array3::zeros(grid.shape()), Array3::zeros(grid.shape()));
    let (mut samples, mut heard) = (Array2::zeros((1, ofdm.samples())), Array2::zeros((1, ofdm.samples())));
    let whole_span = vec![1.0; interleaver.span()];
    for round in 0..3 {
        let region = Region::new(ALLOCATOR);
        buffer.encode(&block)?;
        buffer.read_into(0, 0..grid.codeword_bits(), &mut codeword)?;
        interleaver.interleave_into(&codeword, &mut bits)?;
        scrambler.scramble(&mut bits);
        qpsk.map_into(&bits, &mut symbols)?;
        grid.map_into(&symbols, sent.view_mut())?;
        ofdm.modulate_into(sent.view(), samples.view_mut())?;
        channel.draw(&mut rng);
        channel.apply_into(sent.view(), received.view_mut())?;
        channel.apply_to_samples_into(samples.view(), heard.view_mut())?;
        let noise = add_noise(heard.view_mut(), 0.0, &mut rng)?;
        ofdm.demodulate_into(heard.view(), received.view_mut())?;
        let (matched, snr) = combiner.combine(received.view(), channel.response()?, noise, &[0])?;
        qpsk.demap_into(matched, snr, &mut llrs)?;
        scrambler.descramble(&mut llrs);
        interleaver.deinterleave_into(&whole_span, &mut ordered)?;
        soft.add(0, 0, &ordered)?;
        assert!(round < 2 || region.change().allocations + region.change().reallocations == 0);
    }
    Ok(())
}

fn more_blocks_take_no_more_allocations() {
    let links = [
        "link = { type = 'npdsch', tbs = 56, tx_ports = 2, repetitions = 2 }\nchannel.model = 'tu12'\nreceiver.list_size = 8\nharq.max_transmissions = 2",
        "link = { type = 'npusch', tbs = 120, tones = 6 }\nchannel.model = 'epa'\nrun.engine = 'waveform'",
        "link = { type = 'pdsch', tbs = 56, repetitions = 2, hopping = true, hop_interval = 1 }\nchannel.model = 'epa'",
        "link = { type = 'npdcch', repetitions = 4 }\nreceiver.estimator = 'basic'",
        "link = { type = 'pusch', tbs = 56, repetitions = 4, hopping = true, hop_interval = 1 }\nchannel.model = 'epa'\nreceiver.estimator = 'adaptive'\nharq.max_transmissions = 2",
        "link = { type = 'mpdcch', tx_ports = 2, repetitions = 8 }\nchannel.model = 'epa'",
        "link = { type = 'tbcc', k = 144 }",
    ];
    for link in links {
        let allocations = |blocks: usize| {
            let mut options = Options::default();
            options.threads = Some(1);
            let source =
                format!("{link}\nrun.snr_db = -3\nrun.min_errors = 1000000\nrun.max_blocks = {blocks}");
            let region = Region::new(ALLOCATOR);
            nblink::run(&Scenario::from_toml(&source).unwrap(), &options).unwrap();
            region.change().allocations + region.change().reallocations
        };
        let (few, many) = (allocations(3000), allocations(7000));
        // Only the progress report allocates, a few times a second, and the first use of a rare filter.
        assert!(many < few + 200, "{link}: {few} and then {many}");
    }
}
