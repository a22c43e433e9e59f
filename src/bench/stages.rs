//! Runs one stage of the chain by itself, for benchmarks.

use crate::channel::noise_variance;
use crate::channel::random::{Occasion, Trial};
use crate::input::{Settings, user_value};
use crate::receiver::settings::ESTIMATOR;
use crate::scenario::only_curve;
use crate::trial::chain::{Chain, ChainDesign};
use crate::trial::{Experiment, compile_radio};
use crate::{Options, Result, Scenario};

/// A part of a trial.
#[derive(Clone, Copy, Debug)]
pub enum Stage {
    /// Drawing the channel and its response.
    Fading,
    /// The same with encoding; and the received elements, unless the `grid` engine takes its short cut.
    Propagation,
    /// Offset, timing, noise and channel estimates. On the short cut it also makes the pilots.
    Estimation,
    /// Combining and demapping. On the short cut it also maps the data and forms their sums.
    Combining,
}

/// A function that runs `stage` of a trial at `snr_db` each time it is called.
pub fn stage_runner(scenario: &Scenario, snr_db: f64, stage: Stage) -> Result<impl FnMut() + use<>> {
    let case = only_curve(scenario, "a benchmark")?;
    let radio = compile_radio(Settings::new(case.given), &scenario.profiles, "a benchmark")?;
    if radio.link.plan().device.is_some() {
        return Err(crate::Error::Invalid(
            "a preamble is detected, and goes through none of these stages".into(),
        ));
    }
    let mut chain = Chain::new(&ChainDesign::new(&radio), case.run.backend);
    let (plan, variance) = (radio.link.plan(), noise_variance(snr_db));
    let mut soft = vec![0.0; plan.blocks * plan.code.buffer_len()];
    let mut trial = Trial { seed: 1, index: 0 };
    let propagate = move |chain: &mut Chain, occasion: &Occasion| {
        chain.air.wanted().load_random(occasion, 0);
        chain.propagate(occasion, variance);
    };
    propagate(&mut chain, &Occasion::planned(trial, 0));
    chain.air.wanted().path.compute_response();
    chain.estimate(0);
    Ok(move || {
        trial.index += 1;
        match stage {
            Stage::Fading => {
                let path = &mut chain.air.wanted().path;
                path.draw(&Occasion::planned(trial, 0), 0);
                path.compute_response();
            }
            Stage::Propagation => propagate(&mut chain, &Occasion::planned(trial, 0)),
            Stage::Estimation => {
                std::hint::black_box(chain.estimate(0));
            }
            Stage::Combining => chain.combine(0, &mut soft),
        }
    })
}

/// A function that runs so many whole trials at the scenario's first SNR, making every element. It uses the
/// estimator in `options`, if there is one.
pub fn element_runner(
    scenario: &Scenario,
    options: &Options,
) -> Result<impl FnMut(u64) -> Result<()> + use<>> {
    let mut scenario = scenario.clone();
    if let Some(stage) = &options.stages.estimator {
        scenario.set(ESTIMATOR.name, &user_value(&stage.name))?;
    }
    let case = only_curve(&scenario, "a benchmark")?;
    let mut radio = compile_radio(Settings::new(case.given), &scenario.profiles, "a benchmark")?;
    radio.allows_shortcut = false;
    let mut worker = radio.workers(case.run.seed, case.run.backend, 1, &options.stages).remove(0);
    let snr_db = case.run.snrs_db.map_or(case.facts.snr_guess_db, |snrs_db| snrs_db[0]);
    Ok(move |trials| worker.run(snr_db, 0..trials, &mut Vec::new(), &|| false))
}
