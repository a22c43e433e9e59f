//! The trial loop allocates nothing. This is a program of its own because it counts every thread's allocations.

use nblink::{Options, Scenario};
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<std::alloc::System> = &INSTRUMENTED_SYSTEM;

#[test]
fn more_blocks_take_no_more_allocations() {
    let links = [
        "link = { type = 'npdsch', tbs = 56, tx_ports = 2, repetitions = 2 }\nchannel.model = 'tu12'\nreceiver.list_size = 8\nharq.max_transmissions = 2",
        "link = { type = 'npusch', tbs = 120, tones = 6 }\nchannel.model = 'epa'\nrun.engine = 'waveform'",
        "link = { type = 'pdsch', tbs = 56, repetitions = 2, hopping = true, hop_interval = 1 }\nchannel.model = 'epa'",
        "link = { type = 'npdcch', repetitions = 4 }\nreceiver.estimator = 'basic'",
        "link = { type = 'pusch', tbs = 56, repetitions = 4, hopping = true, hop_interval = 1 }\nchannel.model = 'epa'\nreceiver.estimator = 'adaptive'\nharq.max_transmissions = 2",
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
