//! PUCCH formats 1, 1a and 2 of a BL/CE device, with their DMRS (5.4, 5.5.2.2).

use super::grid::{Element, narrowband_of};
use super::pucch_tables::{BASE_PHASES, BASIS};
use super::sequences::{gold_number, phasor, qpsk, scramble};
use num_complex::Complex64;

/// c of 5.4.1, for the normal prefix.
const C: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PucchFormat {
    /// No bits.
    F1,
    /// One bit.
    F1a,
    /// 1 to 13 bits, before coding.
    F2,
}

#[derive(Clone, Copy, Debug)]
pub struct Pucch {
    pub format: PucchFormat,
    pub cell_id: usize,
    pub cell_prbs: usize,
    /// n_PUCCH^(1) or n_PUCCH^(2).
    pub resource: usize,
    pub delta_shift: usize,
    /// N_cs^(1).
    pub n_cs: usize,
    /// N_RB^(2).
    pub n_rb2: usize,
    pub group_hopping: bool,
    pub rnti: u16,
    /// N_NB^ch,UL.
    pub interval: usize,
    pub retuning_symbols: usize,
    /// i_0, an absolute subframe.
    pub first_subframe: usize,
    pub repetitions: usize,
}

#[derive(Clone, Debug)]
pub struct PucchSubframe {
    pub subframe: usize,
    pub prb: usize,
    /// Data and DMRS, by subcarrier and then by symbol.
    pub elements: Vec<Element>,
}

/// The (20, A) code of TS 36.212 5.2.3.3.
pub fn encode_report(bits: &[u8]) -> Vec<u8> {
    assert!(bits.len() <= 13);
    BASIS.iter().map(|row| bits.iter().zip(row).map(|(a, m)| a * m).sum::<u8>() % 2).collect()
}

impl Pucch {
    pub fn transmit(&self, bits: &[u8]) -> Vec<PucchSubframe> {
        (0..self.repetitions).map(|n| self.transmit_subframe(bits, self.first_subframe + n)).collect()
    }

    fn transmit_subframe(&self, bits: &[u8], subframe: usize) -> PucchSubframe {
        let prb = self.prb(subframe);
        let mut elements = Vec::new();
        for slot in 0..2 {
            let n_s = 2 * (subframe % 10) + slot;
            let factors = match (self.format, bits) {
                (PucchFormat::F1, []) | (PucchFormat::F1a, [0]) => self.format_1_factors(1.0, n_s),
                (PucchFormat::F1a, [1]) => self.format_1_factors(-1.0, n_s),
                (PucchFormat::F2, _) => self.format_2_factors(bits, n_s),
                other => panic!("the bits do not fit the format: {other:?}"),
            };
            for (l, factor) in factors.into_iter().enumerate() {
                let symbol = 7 * slot + l;
                for (n, r) in self.shifted_sequence(n_s, l).into_iter().enumerate() {
                    elements.push(Element { subcarrier: 12 * prb + n, symbol, value: factor * r });
                }
            }
        }
        elements.retain(|element| !self.is_guard(subframe, element.symbol));
        PucchSubframe { subframe, prb, elements }
    }

    /// What multiplies the sequence in each symbol of a slot (5.4.1, 5.5.2.2). S(n_s) spares the DMRS.
    fn format_1_factors(&self, d: f64, n_s: usize) -> Vec<Complex64> {
        let n_oc = self.cover_index(n_s);
        let scrambled =
            if self.n_prime(n_s).is_multiple_of(2) { d * Complex64::ONE } else { d * Complex64::I };
        // Table 5.5.2.2.1-2.
        let cover_of_3 = [[0.0, 0.0, 0.0], [0.0, 1.0, 2.0], [0.0, 2.0, 1.0]][n_oc].map(|n| phasor(n / 3.0));
        // Table 5.4.1-2.
        let cover_of_4: [f64; 4] =
            [[1.0, 1.0, 1.0, 1.0], [1.0, -1.0, 1.0, -1.0], [1.0, -1.0, -1.0, 1.0]][n_oc];
        let data = cover_of_4.map(|w| scrambled * w);
        [&data[..2], &cover_of_3[..], &data[2..]].concat()
    }

    /// The same for format 2 (5.4.2), whose scrambling changes in every subframe.
    fn format_2_factors(&self, bits: &[u8], n_s: usize) -> Vec<Complex64> {
        let c_init = (n_s / 2 + 1) * (2 * self.cell_id + 1) * (1 << 16) + usize::from(self.rnti);
        let symbols = qpsk(&scramble(&encode_report(bits), c_init));
        let d = &symbols[5 * (n_s % 2)..];
        vec![d[0], Complex64::ONE, d[1], d[2], d[3], Complex64::ONE, d[4]]
    }

    /// r_u,0^(alpha)(n) of 5.5.1 and 5.5.1.2.
    fn shifted_sequence(&self, n_s: usize, l: usize) -> Vec<Complex64> {
        let phi = BASE_PHASES[self.group(n_s)];
        let shift = self.cyclic_shift(n_s, l);
        (0..12).map(|n| phasor((shift * n) as f64 / 12.0) * phasor(f64::from(phi[n]) / 8.0)).collect()
    }

    /// u of 5.5.1.3.
    pub fn group(&self, n_s: usize) -> usize {
        let f_gh = if self.group_hopping { gold_number(self.cell_id / 30, 8 * n_s, 8) % 30 } else { 0 };
        (f_gh + self.cell_id % 30) % 30
    }

    /// n_cs^cell(n_s, l) of 5.4.
    pub fn cell_shift(&self, n_s: usize, l: usize) -> usize {
        gold_number(self.cell_id, 8 * 7 * n_s + 8 * l, 8)
    }

    /// n_cs(n_s, l) of 5.4.1 and 5.4.2; the DMRS has the same (5.5.2.2.1).
    pub fn cyclic_shift(&self, n_s: usize, l: usize) -> usize {
        let own = if self.format == PucchFormat::F2 {
            self.n_prime(n_s)
        } else {
            (self.n_prime(n_s) * self.delta_shift + self.cover_index(n_s) % self.delta_shift) % self.shifts()
        };
        (self.cell_shift(n_s, l) + own) % 12
    }

    /// n_oc(n_s) of 5.4.1.
    pub fn cover_index(&self, n_s: usize) -> usize {
        self.n_prime(n_s) * self.delta_shift / self.shifts()
    }

    /// N' of 5.4.1.
    fn shifts(&self) -> usize {
        if self.resource < self.mixed_resources() { self.n_cs } else { 12 }
    }

    /// How many format 1 resources lie in the PRB that is shared with format 2.
    fn mixed_resources(&self) -> usize {
        C * self.n_cs / self.delta_shift
    }

    /// n'(n_s), which changes from slot to slot although the PRB does not.
    pub fn n_prime(&self, n_s: usize) -> usize {
        if self.format == PucchFormat::F2 { self.format_2_n_prime(n_s) } else { self.format_1_n_prime(n_s) }
    }

    /// 5.4.1.
    fn format_1_n_prime(&self, n_s: usize) -> usize {
        let per_prb = C * 12 / self.delta_shift;
        match (n_s % 2, self.resource < self.mixed_resources()) {
            (0, true) => self.resource,
            (0, false) => (self.resource - self.mixed_resources()) % per_prb,
            (_, false) => C * (self.format_1_n_prime(n_s - 1) + 1) % (per_prb + 1) - 1,
            (_, true) => {
                let h = (self.format_1_n_prime(n_s - 1) + 2) % (C * self.shifts() / self.delta_shift);
                h / C + (h % C) * self.shifts() / self.delta_shift
            }
        }
    }

    /// 5.4.2.
    fn format_2_n_prime(&self, n_s: usize) -> usize {
        match (n_s % 2, self.resource < 12 * self.n_rb2) {
            (0, true) => self.resource % 12,
            (0, false) => (self.resource + self.n_cs + 1) % 12,
            (_, true) => 12 * (self.format_2_n_prime(n_s - 1) + 1) % 13 - 1,
            (_, false) => (12 - 2 - self.resource as i64).rem_euclid(12) as usize,
        }
    }

    /// m of 5.4.3.
    pub fn m(&self) -> usize {
        if self.format == PucchFormat::F2 {
            self.resource / 12
        } else if self.resource < self.mixed_resources() {
            self.n_rb2
        } else {
            let per_prb = C * 12 / self.delta_shift;
            (self.resource - self.mixed_resources()) / per_prb + self.n_rb2 + self.n_cs.div_ceil(8)
        }
    }

    /// n_PRB(i) of 5.4.3. j counts from absolute subframe 0, not from the first repetition.
    pub fn prb(&self, subframe: usize) -> usize {
        let (j, m) = (subframe / self.interval, self.m());
        let m_prime = match (j % 2, m % 2) {
            (0, _) => m,
            (_, 0) => m + 1,
            (_, _) => m - 1,
        };
        if m_prime.is_multiple_of(2) { m_prime / 2 } else { self.cell_prbs - 1 - m_prime / 2 }
    }

    /// 5.2.5, PUCCH to PUCCH. The symbol is counted in the mapping but not sent (5.4.3).
    fn is_guard(&self, subframe: usize, symbol: usize) -> bool {
        let last_subframe = self.first_subframe + self.repetitions - 1;
        match symbol {
            13 => self.retuning_symbols >= 1 && subframe < last_subframe && self.retunes_after(subframe),
            0 => {
                self.retuning_symbols == 2
                    && subframe > self.first_subframe
                    && self.retunes_after(subframe - 1)
            }
            _ => false,
        }
    }

    /// A hop within a narrowband needs no retuning. A hop to or from a PRB in no narrowband is taken to.
    fn retunes_after(&self, subframe: usize) -> bool {
        let (from, to) = (self.prb(subframe), self.prb(subframe + 1));
        let narrowband = narrowband_of(self.cell_prbs, from);
        from != to && (narrowband.is_none() || narrowband != narrowband_of(self.cell_prbs, to))
    }
}
