//! The power of downlink data beside that of the pilots.

use crate::support::*;
use nblink::{Complex32, Waveform};

/// Asserts the energy of one port's elements in each symbol of a slot: `data` has one for each symbol, and
/// `pilot` is that of the elements on which the other port is silent.
fn assert_energies(link: &str, pilot: f32, data: [f32; 7]) {
    let grid = &units(&scenario(&format!("{link} link.tx_ports=2 link.subframe=1")))[0].grid;
    let (width, mut pilots) = (grid[0].len() / 14, 0);
    for (element, value) in grid[0].iter().enumerate().filter(|(_, value)| **value != Complex32::ZERO) {
        let is_pilot = grid[1][element] == Complex32::ZERO;
        let expected = if is_pilot { pilot } else { data[element / width % 7] };
        assert!(
            (value.norm_sqr() / expected - 1.0).abs() < 1e-4,
            "{link}: {element} has {}",
            value.norm_sqr()
        );
        pilots += usize::from(is_pilot);
    }
    assert_eq!(pilots, 4 * width / 6);
}

#[test]
fn the_grid_has_the_ratios_of_the_standard() {
    // With rho = 1/4, the data beside the NRS have (6 rho - 1) / 4 = 1/8 of its energy.
    let npdsch =
        "link.type=npdsch link.tbs=56 link.nrs_power_ratio_db=-6 link.interference_randomisation=true";
    assert_energies(npdsch, 2.0, [0.5, 0.5, 0.5, 0.5, 0.5, 0.25, 0.25]);
    let in_band = format!("{npdsch} link.mode=in-band link.crs_ports=4 link.nrs_power_ratio_with_crs_db=0");
    assert_energies(&in_band, 2.0, [2.0, 2.0, 0.5, 0.5, 2.0, 0.25, 0.25]);
    let pdsch = "link.type=pdsch link.tbs=152 link.prbs=6 link.p_a_db=0 link.p_b=0";
    assert_energies(pdsch, 0.5, [0.625, 0.5, 0.5, 0.5, 0.625, 0.5, 0.5]);
}

#[test]
fn every_symbol_has_the_same_power_with_the_ratios_that_are_meant_for_it() {
    // TS 36.213 Table 5.2-1a for the PDSCH.
    let links = [
        "link.type=npdsch link.tbs=56 link.nrs_power_ratio_db=2",
        "link.type=npdsch link.tbs=56 link.nrs_power_ratio_db=-4.77 link.tx_ports=2",
        "link.type=pdsch link.tbs=152 link.prbs=6 link.p_a_db=-4.77 link.p_b=2",
        "link.type=pdsch link.tbs=152 link.prbs=6 link.p_a_db=-6 link.p_b=3 link.tx_ports=2",
    ];
    for link in links {
        let grid = &units(&scenario(&format!("{link} link.subframe=1")))[0].grid;
        let width = grid[0].len() / 14;
        for symbol in 2..14 {
            let elements = grid.iter().flat_map(|port| &port[symbol * width..][..width]);
            let mean = elements.map(Complex32::norm_sqr).sum::<f32>() / width as f32;
            assert!((mean - 1.0).abs() < 1e-4, "{link}: {mean} in symbol {symbol}");
        }
    }
}

#[test]
fn a_pilot_boost_helps_only_a_receiver_that_estimates() {
    for (engine, blocks) in [("grid", 2000), ("waveform", 400)] {
        let link = format!(
            "link.type=pdsch link.tbs=16 link.prbs=1 link.tx_ports=2 link.p_a_db=[3,-6] channel.model=awgn run.snr_db=-4 run.engine={engine}"
        );
        let perfect = blers(scenario(&format!("{link} receiver.estimator=perfect")), blocks);
        assert!(perfect[0] > 0.03 && (perfect[0] - perfect[1]).abs() < 0.01, "{engine}: {perfect:?}");
        let [weak, boosted] = blers(scenario(&link), blocks)[..] else { panic!() };
        let doubt = sigma((weak, blocks), (boosted, blocks));
        assert!(
            weak > boosted + 3.0 * doubt && boosted > perfect[0] - 3.0 * doubt,
            "{engine}: {weak} {boosted}"
        );
    }
}

#[test]
fn the_budget_pays_for_pilots_that_the_data_do_not() {
    let loss_db = |link: &str| {
        let link = scenario(&format!("{link} budget.tx_power_dbm=30 run.snr_db=0 run.max_blocks=1"));
        run(&link).curves()[0].coupling_loss_db(0.0).unwrap()
    };
    let (npdsch, pdsch) = ("link.type=npdsch link.tbs=56", "link.type=pdsch link.tbs=56 link.prbs=3");
    assert!((loss_db(npdsch) - loss_db(&format!("{npdsch} link.nrs_power_ratio_db=-6"))).abs() < 1e-5);
    // Symbols 2 to 13 have six pilots in each resource block, here with four times the energy.
    let expected_db = 10.0 * ((138.0 + 6.0 * 4.0) / 144f64).log10();
    assert!((loss_db(pdsch) - loss_db(&format!("{pdsch} link.p_a_db=-6")) - expected_db).abs() < 1e-5);
}

#[test]
fn qam_with_unequal_symbols_is_decoded_from_its_waveform() {
    let links = [
        "link.type=npdsch link.mcs=17 link.mode=in-band link.nrs_power_ratio_db=-6 link.nrs_power_ratio_with_crs_db=3",
        "link.type=pdsch link.mcs=24 link.prbs=2 link.p_a_db=3 link.p_b=3 link.subframe=1",
    ];
    for link in links.map(scenario) {
        let waveform = Waveform::new(&link, &[]).unwrap();
        let reception = nblink::decode(&link, &received(&waveform, Some(30.0))).unwrap();
        assert!(reception.blocks[0].crc_ok && reception.blocks[0].payload == waveform.blocks()[0].payload);
    }
}

#[test]
fn ratios_outside_the_standard_are_reported() {
    let cases = [
        ("link.type=pdsch link.tbs=56 link.p_a_db=-2", "link.p_a_db = -2 is outside the standard"),
        ("link.type=npdsch link.tbs=208 link.carries=sib1 link.nrs_power_ratio_db=1", "for one terminal"),
        ("link.type=npdsch link.tbs=56 link.nrs_power_ratio_with_crs_db=1", "no effect outside in-band"),
    ];
    for (link, expected) in cases {
        let warnings = scenario(link).check().unwrap();
        assert!(warnings.iter().any(|warning| warning.contains(expected)), "{link}: {warnings:?}");
    }
}
