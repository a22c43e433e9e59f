//! Simulates a BLER curve through the library: `cargo run --release --example bler_curve`.

use nblink::{Options, Scenario};

fn main() -> nblink::Result<()> {
    let mut scenario = Scenario::from_toml(
        r#"
        link = { type = "npdsch", tbs = 256, subframes = 4 }
        channel = { model = "epa", doppler_hz = 5 }
        "#,
    )?;
    scenario.set("link.repetitions", "[1, 8]")?;
    for curve in nblink::run(&scenario, &Options::default())?.curves() {
        println!("{}", curve.label());
        for point in curve.points() {
            let (low, high) = point.bler_interval();
            println!("{:6.1} dB  BLER {:.4} ({low:.4} to {high:.4})", point.snr_db(), point.bler());
        }
    }
    Ok(())
}
