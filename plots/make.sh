#!/usr/bin/env bash
# Regenerates the figures in this folder, and prints the tables behind them.
# Usage: plots/make.sh [NAME...]. Finished simulations are kept in results/plots and not run again.
set -euo pipefail
cd "$(dirname "$0")/.."
if [ -z "${NBLINK:-}" ]; then
  cargo build --release
  NBLINK=target/release/nblink
fi
wanted=" $* "

# figure NAME FILE COMMAND...: runs COMMAND, and keeps its FILE.png as NAME.png.
figure() {
  local name=$1 file=$2
  shift 2
  [ "$wanted" = "  " ] || [[ $wanted == *" $name "* ]] || return 0
  echo "== $name: nblink $*"
  "$NBLINK" "$@" --out "results/plots/$name"
  cp "results/plots/$name/$file.png" "plots/$name.png"
}

figure npdsch_tu bler run examples/npdsch_tu.toml
figure npdcch_reliability bler run examples/npdcch_reliability.toml
figure npdsch_repetitions coverage coverage examples/npdsch_repetitions.toml --mcl 164
figure receivers coverage coverage examples/receivers.toml --mcl 164
figure early_design coverage coverage examples/early_design.toml --mcl 164 --mcl 167
figure early_unboosted coverage coverage examples/early_unboosted.toml --mcl 164 --mcl 167
figure early_scrambling coverage coverage examples/early_scrambling.toml
figure npusch_coverage coverage coverage examples/npusch_coverage.toml --mcl 164
figure npusch_rotation papr waveform examples/npusch_rotation.toml
figure npusch_counter papr waveform examples/npusch_counter.toml
figure npusch_amplifier out_of_band waveform examples/npusch_amplifier.toml
figure ltem_hopping coverage coverage examples/ltem_hopping.toml
figure ltem_interleaving coverage coverage examples/ltem_interleaving.toml
figure ltem_hopping_mends bler run examples/ltem_hopping_mends.toml
figure ltem_timeline timeline timeline examples/ltem_hopping_mends.toml --set variant=standard
figure ltem_rv_cycling bler run examples/ltem_rv_cycling.toml
figure pucch_errors bler run examples/pucch_errors.toml
figure harq_timeline timeline timeline examples/harq_14.toml
figure harq_processes throughput run examples/harq_processes.toml
figure harq_bundles throughput run examples/harq_bundles.toml
figure harq_uplink throughput run examples/harq_uplink.toml
figure ltem_early_termination saving run examples/ltem_early_termination.toml
figure nr_groups throughput run examples/nr_groups.toml
figure nr_signalling bler run examples/nr_signalling.toml
figure conformance_margins margins conformance --receiver basic,practical,adaptive,perfect
figure decoder_speed bench bench
