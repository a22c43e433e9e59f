//! Data whose energy differs from symbol to symbol, against a search over the constellation.

use super::*;

#[test]
fn qam_with_unequal_symbols_has_the_llrs_of_a_search_over_all_points() {
    const VARIANCE: f32 = 0.1;
    for (ports, b_over_a) in [(1, 0.4f32), (2, 0.5)] {
        let link = format!(
            "type = 'pdsch', mcs = 12, prbs = 2, subframe = 1, tx_ports = {ports}, p_a_db = 1, p_b = 3"
        );
        let (channel, rest) = ("model = 'rayleigh', doppler_hz = 0", "receiver.estimator = 'perfect'");
        let mut chain = plain_chain(&link, channel, rest, Backend::best());
        let plan = chain.plan();
        let (layout, group, points) = (&plan.layout, &plan.attempts[0].groups[0], plan.modulation.points());
        // The flat channel of each port shows in its pilots.
        chain.send(5, 0, 0.0);
        let gain = |port| {
            let mut pilots = layout.pilot_elements().zip(&plan.pilots[plan.attempts[0].units[0].pilots]);
            let found = pilots.find(|((own, _), _)| *own == port);
            found.map_or(Complex32::ZERO, |((_, element), value)| {
                chain.received().grid(0, 0).at(element) / value
            })
        };
        let gains = [gain(0), gain(1)].map(|gain| gain / (ports as f32).sqrt());

        chain.send(5, 0, VARIANCE);
        let mut expected = vec![0.0; plan.code.buffer_len()];
        for (symbol, first_bit) in plan.buffer_positions(&group.content.unwrap()).enumerate() {
            let has_crs = [0, 4].contains(&(layout.symbol_of(layout.data[symbol]) % 7));
            let amplitude = if has_crs { b_over_a.sqrt() } else { 1.0 };
            let pair = [symbol & !1, symbol | 1].map(|own| chain.received().grid(0, 0).at(layout.data[own]));
            // TS 36.211 6.3.4.3.
            let distance = |own: Complex32, partner: Complex32| {
                let (first, second) = if symbol % 2 == 0 { (own, partner) } else { (partner, own) };
                let sent = [
                    gains[0] * first - gains[1] * second.conj(),
                    gains[0] * second + gains[1] * first.conj(),
                ];
                (0..2).map(|index| (pair[index] - sent[index] * amplitude).norm_sqr()).sum::<f32>() / VARIANCE
            };
            for bit in 0..4 {
                let nearest = |value| {
                    let own = points.iter().enumerate().filter(|(label, _)| label >> bit & 1 == value);
                    let pairs = own.flat_map(|(_, &own)| points.iter().map(move |&partner| (own, partner)));
                    pairs.map(|(own, partner)| distance(own, partner)).fold(f32::MAX, f32::min)
                };
                let sign = if group.scrambling.get(4 * symbol + bit) { -1.0 } else { 1.0 };
                expected[(first_bit + bit) % plan.code.buffer_len()] += sign * (nearest(1) - nearest(0));
            }
        }
        for (place, (found, expected)) in chain.soft_bits().iter().zip(&expected).enumerate() {
            assert!(
                (found - expected).abs() < 0.01,
                "{ports} port(s), bit {place}: {found} against {expected}"
            );
        }
    }
}
