//! The trials of a planned link.

mod carrier;
mod cost;
mod doubts;
mod learning;
mod reach;

use super::chain::{Chain, ChainDesign};
use super::experiment::{Experiment, Facts, Worker, snr_guess_db};
use super::harq::HarqWorker;
use super::radio::{Engine, Radio};
use super::user_stages::UserStages;
use crate::channel::{Energy, FadingModel, find_modes};
use crate::link::Traffic;
use crate::phy::Pilots;
use crate::simd::Backend;
use carrier::PlannedCarrier;
use std::sync::Arc;

impl Radio {
    /// The facts of the plan's first attempt, sent once.
    fn burst_facts(&self, idle_ms: f64) -> Facts {
        let plan = self.link.granted_plan();
        let (layout, units) = (&plan.layout, plan.attempts[0].units.len() * self.channel.rx_antennas);
        let coded_bits = plan.blocks * plan.code.block_bits();
        Facts {
            blocks: plan.blocks,
            by_block: plan.blocks > 1,
            harq: idle_ms > 0.0 || plan.attempts.len() > 1,
            payload_bits: plan.code.payload_bits,
            duration_ms: Some(plan.duration_ms()),
            peak_kbit_per_s: Some(
                (plan.blocks * plan.code.payload_bits) as f64 / (plan.duration_ms() + idle_ms),
            ),
            bandwidth_hz: Some(self.link.bandwidth_hz()),
            mean_energy_db: 10.0 * layout.mean_energy().log10(),
            uplink: self.link.uplink,
            snr_guess_db: snr_guess_db(coded_bits, units * layout.data.len()),
            trial_us: cost::burst_us(self),
            shared_bytes: cost::shared_bytes(self),
            thread_bytes: cost::thread_bytes(self),
        }
    }
}

impl Experiment for Radio {
    fn facts(&self) -> Facts {
        let plan = self.link.plan();
        let window = self.link.traffic.timetable(plan).window.clone();
        let stream = |burst: Facts, bursts: usize| Facts {
            blocks: window.slots,
            by_block: false,
            harq: true,
            trial_us: bursts as f64 * burst.trial_us,
            ..burst
        };
        let facts = match &self.link.traffic {
            Traffic::Sporadic { idle_ms } => self.burst_facts(*idle_ms),
            Traffic::Stoppable(traffic) => self.burst_facts(traffic.idle_ms),
            Traffic::Continuous { idle_ms } => {
                stream(self.burst_facts(*idle_ms), window.latest_end() / plan.blocks)
            }
            Traffic::Cycle(traffic) => {
                let data = &traffic.cycle.blocks[0].data;
                Facts {
                    duration_ms: Some((data[data.len() - 1] + 1 - data[0]) as f64),
                    peak_kbit_per_s: Some(traffic.cycle.kbit_per_s(plan.code.payload_bits)),
                    // Fewer bursts than the truth, so that a worker is handed enough trials to fill its lanes.
                    ..stream(self.burst_facts(0.0), 8)
                }
            }
        };
        Facts { trial_us: facts.trial_us + cost::fading_us(self), ..facts }
    }

    fn warnings(&self) -> Vec<String> {
        self.link
            .warnings
            .iter()
            .cloned()
            .chain(doubts::beyond_limits(self))
            .chain(doubts::estimates_in_pieces(self))
            .chain(doubts::unsent_block(self))
            .chain(doubts::interfered_ack(self))
            .chain(doubts::unloaded_amplifier(self))
            .collect()
    }

    fn caveat(&self, snr_db: f64) -> Option<String> {
        let warning = doubts::left_out_of_grid(self, snr_db)?;
        (self.engine == Engine::Grid).then(|| format!("{warning}; check with run.engine = \"waveform\""))
    }

    fn floor_cause(&self) -> Option<String> {
        doubts::floor_cause(self)
    }

    fn energy(&self) -> Result<Energy, &'static str> {
        if let Traffic::Stoppable(_) = self.link.traffic {
            return Err("what early termination saves is decided in good channels");
        }
        let (plan, span) = (self.link.plan(), self.link.traffic.span(self.link.plan()));
        let fading = FadingModel::new(&self.channel, plan.layout.antennas(), span);
        Ok(find_modes(plan, &self.channel, &fading, span)?.energy())
    }

    fn workers(
        &self,
        seed: u64,
        backend: Backend,
        count: usize,
        stages: &UserStages,
    ) -> Vec<Box<dyn Worker>> {
        let (design, timetable) = (ChainDesign::new(self), self.link.traffic.timetable(self.link.plan()));
        let attempts = if stages.estimator.is_some() { self.link.plan().attempts.len() } else { 0 };
        let pilots: Arc<[Pilots]> =
            (0..attempts).map(|attempt| Pilots::new(self.link.plan(), attempt)).collect();
        let worker = |_| -> Box<dyn Worker> {
            let carrier = PlannedCarrier::new(
                self,
                Chain::new(&design, backend),
                &timetable,
                (stages, &pilots),
                backend,
            );
            Box::new(HarqWorker::new(&timetable, carrier, seed))
        };
        (0..count).map(worker).collect()
    }
}
