//! Runs one stage of the chain by itself, for benchmarks.

use crate::channel::random::Trial;
use crate::coding::Bits;
use crate::scenario::only_curve;
use crate::trial::chain::{Chain, ChainDesign};
use crate::trial::compile_radio;
use crate::{Result, Scenario};

/// A part of a trial.
#[derive(Clone, Copy, Debug)]
pub enum Stage {
    /// Drawing the channel and its response.
    Fading,
    /// Transmitter, fading, engine and noise.
    Propagation,
    /// Offset, timing, noise and channel estimates.
    Estimation,
    /// Combining and demapping.
    Combining,
}

/// A function that runs `stage` of a trial at `snr_db` each time it is called.
pub fn stage_runner(scenario: &Scenario, snr_db: f64, stage: Stage) -> Result<impl FnMut() + use<>> {
    let case = only_curve(scenario, "a benchmark")?;
    let mut chain = Chain::new(
        &ChainDesign::new(&compile_radio(case.given, &scenario.profiles, "a benchmark")?),
        case.run.backend,
    );
    let (plan, trial, variance) =
        (chain.plan(), Trial { seed: 1, index: 0 }, crate::channel::noise_variance(snr_db));
    let mut soft = vec![0.0; plan.blocks * plan.code.buffer_len()];
    chain.transfer(trial, 0, snr_db, &mut vec![Bits::new(); plan.blocks], &mut soft);
    Ok(move || match stage {
        Stage::Fading => {
            chain.sources[0].path.draw(trial, 0, 0);
            chain.sources[0].path.compute_response();
        }
        Stage::Propagation => chain.propagate(trial, 0, variance, &mut []),
        Stage::Estimation => {
            std::hint::black_box(
                chain.estimators.first_mut().map(|estimator| estimator.estimate(&chain.received)),
            );
        }
        Stage::Combining => {
            chain.combiner.add(0, &chain.received, chain.sources[0].path.response(), variance, &mut soft)
        }
    })
}
