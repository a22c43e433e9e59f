//! The trials of a planned link.

mod carrier;

use super::chain::{Chain, ChainDesign};
use super::experiment::{Experiment, Facts, Worker, snr_guess_db};
use super::harq::HarqWorker;
use super::radio::{Engine, Radio};
use crate::channel::validity::{Leakage, Symbols};
use crate::channel::{DOPPLER_HZ, FREQUENCY_OFFSET_HZ, TIMING_OFFSET_US};
use crate::link::Traffic;
use crate::receiver::ReceiverSettings;
use crate::receiver::settings::{MAX_DOPPLER_HZ, MAX_FREQUENCY_OFFSET_HZ, MAX_TIMING_OFFSET_US};
use crate::simd::Backend;
use carrier::PlannedCarrier;

impl Radio {
    /// The facts of the plan's first attempt, sent once.
    fn burst_facts(&self, idle_ms: f64) -> Facts {
        let plan = self.link.plan();
        let (layout, units) = (&plan.layout, plan.attempts[0].units.len() * self.channel.rx_antennas);
        let unit_us =
            layout.chunks() as f64 / 40.0 + if self.engine == Engine::Waveform { 15.0 } else { 0.1 };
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
            bandwidth_hz: Some(plan.allocated_subcarriers() as f64 * layout.numerology.spacing_hz()),
            uplink: self.link.uplink,
            snr_guess_db: snr_guess_db(coded_bits, units * layout.data.len()),
            trial_us: 10.0 + units as f64 * unit_us + coded_bits as f64 * 0.01,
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
        match &self.link.traffic {
            Traffic::Sporadic { idle_ms } => self.burst_facts(*idle_ms),
            Traffic::Continuous { idle_ms } => {
                stream(self.burst_facts(*idle_ms), window.latest_end() / plan.blocks)
            }
            Traffic::Cycle(traffic) => {
                let pdsch = &traffic.cycle.blocks[0].pdsch;
                Facts {
                    duration_ms: Some((pdsch[pdsch.len() - 1] + 1 - pdsch[0]) as f64),
                    peak_kbit_per_s: Some(traffic.cycle.kbit_per_s(plan.code.payload_bits)),
                    // Fewer bursts than the truth, so that a worker is handed enough trials to fill its lanes.
                    ..stream(self.burst_facts(0.0), 8)
                }
            }
        }
    }

    fn warnings(&self) -> Vec<String> {
        let mut warnings = self.link.warnings.clone();
        if let ReceiverSettings::Practical(limits) = self.receiver {
            let offsets = self.channel.impairments.reach();
            let pairs = [
                (DOPPLER_HZ, self.channel.doppler_hz, MAX_DOPPLER_HZ, limits.doppler_hz),
                (
                    FREQUENCY_OFFSET_HZ,
                    offsets.frequency_hz,
                    MAX_FREQUENCY_OFFSET_HZ,
                    limits.frequency_offset_hz,
                ),
                (TIMING_OFFSET_US, offsets.delay_us, MAX_TIMING_OFFSET_US, limits.timing_offset_us),
            ];
            for (key, value, limit_key, limit) in
                pairs.into_iter().filter(|(_, value, _, limit)| value > limit)
            {
                warnings.push(format!("{key} = {value} is beyond {limit_key} = {limit}"));
            }
        }
        warnings
    }

    fn caveat(&self, snr_db: f64) -> Option<String> {
        let offset_removed = match self.receiver {
            ReceiverSettings::Perfect => true,
            ReceiverSettings::Practical(limits) => {
                self.channel.impairments.reach().frequency_hz <= limits.frequency_offset_hz
            }
        };
        let leakage = Leakage::new(Symbols::of(&self.link.plan().layout), &self.channel, offset_removed);
        let warning = leakage.warning("the grid engine", snr_db).filter(|_| self.engine == Engine::Grid)?;
        Some(format!("{warning}; check with run.engine = \"waveform\""))
    }

    fn workers(&self, seed: u64, backend: Backend, count: usize) -> Vec<Box<dyn Worker>> {
        let (design, timetable) = (ChainDesign::new(self), self.link.traffic.timetable(self.link.plan()));
        let worker = |_| -> Box<dyn Worker> {
            let carrier = PlannedCarrier::new(self, Chain::new(&design, backend), &timetable, backend);
            Box::new(HarqWorker::new(&timetable, carrier, seed))
        };
        (0..count).map(worker).collect()
    }
}
