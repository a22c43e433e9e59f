//! Runs a channel estimator of your own beside nblink's: `cargo run --release --example own_estimator`
//!
//! This one averages each link's pilots over a sliding window of time, and takes the channel to be flat.

use nblink::ndarray::{ArrayView3, ArrayViewMut4, s};
use nblink::phy::{Estimator, Pilot, Pilots};
use nblink::{Complex32, Options, Result, Scenario};

#[derive(Clone)]
struct SlidingMean {
    /// How far before and after a symbol its pilots may be.
    reach_s: f64,
}

impl Estimator for SlidingMean {
    fn name(&self) -> &str {
        "sliding-mean"
    }

    fn estimate_into(
        &mut self,
        received: ArrayView3<Complex32>,
        pilots: &Pilots,
        mut channel: ArrayViewMut4<Complex32>,
    ) -> Result<f32> {
        let (times_s, antennas) = (pilots.times_s(), received.dim().0);
        let (mut squared_error, mut count) = (0.0, 0);
        for (antenna, port) in (0..antennas).flat_map(|a| (0..pilots.ports()).map(move |p| (a, p))) {
            let heard = |pilot: &Pilot| received[(antenna, pilot.symbol, pilot.subcarrier)];
            // The phase breaks between dwells, so no window may cross from one into the next.
            for dwell in pilots.dwells() {
                let is_own = |pilot: &&Pilot| pilot.port == port && dwell.contains(&pilot.symbol);
                let own: Vec<&Pilot> = pilots.list().iter().filter(is_own).collect();
                let gains: Vec<Complex32> = own.iter().map(|pilot| heard(pilot) / pilot.value).collect();
                let before = |time_s: f64| own.partition_point(|pilot| times_s[pilot.symbol] < time_s);
                for symbol in dwell.clone() {
                    let near = &gains
                        [before(times_s[symbol] - self.reach_s)..before(times_s[symbol] + self.reach_s)];
                    let mean = near.iter().sum::<Complex32>() / near.len().max(1) as f32;
                    channel.slice_mut(s![antenna, port, symbol, ..]).fill(mean);
                }
                // What the estimate leaves unexplained on the pilots is taken for noise.
                for pilot in &own {
                    let expected = channel[(antenna, port, pilot.symbol, pilot.subcarrier)] * pilot.value;
                    squared_error += (heard(pilot) - expected).norm_sqr();
                }
                count += own.len();
            }
        }
        Ok(squared_error / count as f32)
    }
}

fn main() -> Result<()> {
    // A list of estimators gets ours as one more curve.
    let scenario = Scenario::from_toml(
        r#"
        link = { type = "npdsch", tbs = 256, subframes = 4, repetitions = 8 }
        channel = { model = "epa", doppler_hz = 5 }
        receiver = { estimator = ["perfect", "practical", "basic"] }
        run = { precision_db = 0.3 }
        "#,
    )?;
    let options = Options::default().with_estimator(SlidingMean { reach_s: 0.010 });
    print!("{}", nblink::coverage(&scenario, &options)?);
    Ok(())
}
