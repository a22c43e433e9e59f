//! `nblink timeline`.

use super::common::{ScenarioArgs, note, print, tell_of_leftovers, warn};
use crate::files;
use crate::report::cycle::CycleReport;
use crate::report::early_acks::EarlyAcks;
use crate::report::figure::Chart;
use crate::report::hops::Hops;
use crate::report::timeline::{self, Timeline};
use crate::schedule::preambles::Preambles;
use crate::{Result, Scenario, Waveform};
use std::path::{Path, PathBuf};

const MAX_TIMELINES: usize = 32;

/// Draw and print when and where each block is sent
///
/// Writes timeline.png, timeline.svg and timeline.csv. A scenario with several curves gives numbered
/// files. Warns of a block that never hops or never gets RV 0. With a [cycle] section, shows the
/// half-duplex HARQ cycle and its peak rate. With harq.early_termination, also shows where an ACK
/// can stop a block, and lists that in timeline-acks.csv. For NPRACH, shows how the preamble hops.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  nblink timeline examples/ltem_hopping_mends.toml
  nblink timeline examples/harq_14.toml
  nblink timeline examples/npdsch_tu.toml --set link.repetitions=16")]
pub(super) struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// The folder for the files [default: results/NAME, after the scenario]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print and draw only this much from the start of a plan; the CSV has all of it
    #[arg(long, value_name = "N", default_value_t = 320, value_parser = clap::value_parser!(u64).range(1..))]
    ms: u64,
}

pub(super) fn run(args: Args) -> Result<()> {
    let scenario = args.scenario.load()?;
    scenario.check()?.iter().for_each(warn);
    let (curves, folder) = (scenario.split(MAX_TIMELINES)?, args.scenario.folder(args.out.clone()));
    for (index, (label, scenario)) in curves.iter().enumerate() {
        let name = if curves.len() > 1 { format!("timeline-{}", index + 1) } else { "timeline".to_owned() };
        let title = [scenario.title.as_str(), label]
            .into_iter()
            .filter(|part| !part.is_empty())
            .collect::<Vec<_>>()
            .join(": ");
        if !title.is_empty() {
            print(format!("{}{title}\n", if index > 0 { "\n" } else { "" }))?;
        }
        let chart = match scenario.cycle("a timeline")? {
            Some((traffic, block_bits)) => {
                let report = CycleReport::new(&traffic.rules, &traffic.cycle, block_bits);
                print(report.to_text(args.ms))?;
                files::create_folder(&folder)?;
                files::replace(&folder.join(format!("{name}.csv")), report.table().to_csv())?;
                report.chart(&title, args.ms)
            }
            None => show_plan(scenario, &title, args.ms, &folder, &name)?,
        };
        files::replace(&folder.join(format!("{name}.png")), chart.png()?)?;
        files::replace(&folder.join(format!("{name}.svg")), chart.svg()?)?;
    }
    tell_of_leftovers(&folder, "timeline", curves.len());
    note(format!("wrote {}", folder.display()));
    Ok(())
}

/// Prints the plan, writes its table, and returns its chart.
fn show_plan(scenario: &Scenario, title: &str, limit_ms: u64, folder: &Path, name: &str) -> Result<Chart> {
    let plan = scenario.plan("a timeline")?;
    if let Some(preambles) = &plan.preambles() {
        // One that is drawn for each trial is shown as `nblink waveform` sends it.
        let preamble =
            Waveform::new(scenario, &[]).map_or(0, |sent| Preambles::number(&sent.blocks()[0].payload));
        let hops = Hops { preambles, preamble };
        print(format!("{}\nThe preamble lasts for {} ms.\n", hops.to_text(limit_ms), plan.duration_ms()))?;
        files::create_folder(folder)?;
        files::replace(&folder.join(format!("{name}.csv")), hops.table().to_csv())?;
        return Ok(hops.chart(title, limit_ms));
    }
    let (shown, whole) = (Timeline::new(&plan, limit_ms), Timeline::new(&plan, u64::MAX));
    let cut = if whole.end_ms() > limit_ms {
        format!(" The first {limit_ms} of {} ms are shown; --ms changes that.", whole.end_ms())
    } else {
        String::new()
    };
    print(format!(
        "{}\n{} block(s) of {} bits in {} ms.{cut}\n",
        shown.to_text(),
        plan.blocks,
        plan.code.payload_bits,
        plan.duration_ms()
    ))?;
    let acks = scenario.early_acks("a timeline")?;
    let shown_acks = EarlyAcks::new(&plan, &acks, limit_ms);
    print(shown_acks.to_text())?;
    timeline::warnings(&plan).iter().for_each(warn);
    files::create_folder(folder)?;
    files::replace(&folder.join(format!("{name}.csv")), whole.table().to_csv())?;
    if !acks.is_empty() {
        let table = EarlyAcks::new(&plan, &acks, u64::MAX).table();
        files::replace(&folder.join(format!("{name}-acks.csv")), table.to_csv())?;
    }
    let mut chart = shown.chart(title);
    shown_acks.draw(&mut chart);
    Ok(chart)
}
