//! `nblink bench`.

use super::common::{note, print};
use crate::bench::{Measurement, Suite};
use crate::report::figure::{Figure, Point, Scale, Series};
use crate::report::plots::{self, axis};
use crate::report::table::{Cell, Table, row};
use crate::{Backend, Result, files};

/// Measure the decoders on this CPU
///
/// Each decoder runs on one thread on each back end, by block size and batch size. Times cover the
/// whole job: each block's own 8-bit LLRs in, its packed bits out.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  nblink bench --k 704 --backend avx2 --json")]
pub(super) struct Args {
    /// Block sizes in bits, with any CRC; the turbo code skips those it lacks [default: typical sizes of each code]
    #[arg(long, value_name = "BITS", value_delimiter = ',')]
    k: Vec<usize>,
    /// Back ends, such as avx2 or portable [default: all that this CPU has]
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    backend: Vec<String>,
    /// Es/N0 per QPSK symbol [default: in the waterfall of each code]
    #[arg(long, value_name = "DB", allow_negative_numbers = true)]
    snr_db: Option<f64>,
    /// Print an array of objects in place of the table
    #[arg(long)]
    json: bool,
    /// Also write bench.csv, and a plot of the fastest back end, to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<std::path::PathBuf>,
}

#[derive(serde::Serialize)]
struct JsonRow<'a> {
    #[serde(flatten)]
    measurement: &'a Measurement,
    cpu: &'a str,
}

pub(super) fn run(args: Args) -> Result<()> {
    let named: Vec<_> = args.backend.iter().map(|name| Backend::named(name)).collect::<Result<_>>()?;
    let backends = if named.is_empty() { Backend::available() } else { named };
    args.out.as_deref().map(files::create_folder).transpose()?;
    let mut measurements = Vec::new();
    for suite in Suite::ALL {
        let sizes = if args.k.is_empty() { suite.sizes } else { &args.k };
        for &k in sizes.iter().filter(|&&k| (suite.takes)(k)) {
            note(format!("measuring K = {k}"));
            measurements.extend(suite.measure(k, &backends, args.snr_db)?);
        }
    }
    let cpu = cpu_name();
    if let Some(folder) = &args.out {
        files::replace(&folder.join("bench.csv"), table(&measurements).to_csv())?;
        plots::write_figure(folder, "bench", &figure(&measurements, backends[0].name(), &cpu))?;
    }
    if args.json {
        let rows: Vec<_> =
            measurements.iter().map(|measurement| JsonRow { measurement, cpu: &cpu }).collect();
        return print(format!("{:#}\n", serde_json::json!(rows)));
    }
    print(format!("CPU: {cpu}, one thread\n\n{}", table(&measurements).to_text()))
}

fn table(measurements: &[Measurement]) -> Table {
    let mut table = Table::default();
    for measurement in measurements {
        let count = |count: usize| Cell::Count(count as u64);
        let bler = match measurement.errors {
            // The rule of three: the 95% upper bound after no errors.
            0 => format!("< {:.4}", (3.0 / measurement.blocks as f64).min(1.0)),
            _ => format!("{:.4}", measurement.bler),
        };
        table.push(row([
            ("kernel", Cell::Text(measurement.kernel.clone())),
            ("k", count(measurement.k)),
            ("batch", count(measurement.batch)),
            ("backend", Cell::Text(measurement.backend.unwrap_or_default().to_owned())),
            ("mbit_per_s", Cell::Rate(measurement.mbit_per_s)),
            ("snr_db", Cell::Decibels(measurement.snr_db)),
            ("blocks", count(measurement.blocks)),
            ("bler", Cell::Text(bler)),
        ]));
    }
    table
}

fn figure(measurements: &[Measurement], backend: &str, cpu: &str) -> Figure {
    let mut series: Vec<Series> = Vec::new();
    for measurement in measurements.iter().filter(|measurement| measurement.backend == Some(backend)) {
        let label = format!("{}, {} at a time", measurement.kernel, measurement.batch);
        let point = Point { x: measurement.k as f64, y: measurement.mbit_per_s, ..Point::default() };
        match series.iter_mut().find(|series| series.label == label) {
            Some(series) => series.points.push(point),
            None => series.push(Series { label, points: vec![point], ..Series::default() }),
        }
    }
    Figure {
        title: "Decoder speed".to_owned(),
        subtitle: format!("{cpu}, {backend}, one thread, from 8-bit LLRs to packed bits"),
        x: axis("Block size K (bits)", Scale::Log2),
        y: axis("Decoded Mbit/s", Scale::Log10),
        series,
        ..Figure::default()
    }
}

/// The model as the operating system gives it, or else the architecture.
fn cpu_name() -> String {
    let name = if cfg!(target_os = "macos") {
        let output = std::process::Command::new("sysctl").args(["-n", "machdep.cpu.brand_string"]).output();
        output.ok().and_then(|output| String::from_utf8(output.stdout).ok())
    } else if cfg!(windows) {
        std::env::var("PROCESSOR_IDENTIFIER").ok()
    } else {
        let text = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        text.lines().find_map(|line| Some(line.strip_prefix("model name")?.split_once(':')?.1.to_owned()))
    };
    name.as_deref()
        .map(str::trim)
        .filter(|name| !name.is_empty())
        .unwrap_or(std::env::consts::ARCH)
        .to_owned()
}
