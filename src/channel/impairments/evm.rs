//! The transmitter's error vector: Gaussian noise on each element that is sent, before the channel.
//!
//! It stands for converters, image and thermal noise together, so it is new in every repetition. The error that
//! comes back with the same data is the amplifier's.

use crate::Result;
use crate::channel::random::Streams;
use crate::input::{Key, Number, Settings, keys};
use crate::modem::Layout;
use crate::schedule::Unit;
use crate::simd::{Backend, Chunk, Elements, LANES};
use num_complex::Complex32;

keys! {
    pub(super) KEYS = "evm";
    /// The RMS error on each element that is sent, against the signal's. It is new in every repetition.
    pub(crate) EVM_PERCENT: Number = Key::number("impairments.evm_percent", 0.0..=100.0).or(0.0).unit("%");
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Evm {
    /// On an element, summed over the ports, where the signal has 1.
    pub power: f32,
}

impl Evm {
    pub(super) fn read(settings: &mut Settings) -> Result<Option<Self>> {
        let share = settings.get(EVM_PERCENT)? / 100.0;
        Ok((share > 0.0).then(|| Self { power: share.powi(2) as f32 }))
    }

    /// Writes `ideal`, the grids of all ports in `unit`, with errors from stream `index`.
    pub fn add(
        self,
        backend: Backend,
        (layout, unit): (&Layout, &Unit),
        (streams, index): (Streams, usize),
        ideal: &[Chunk],
        out: &mut [Chunk],
    ) {
        streams.of(index).gaussian().fill(backend, self.power / layout.antennas() as f32, out);
        if layout.spread {
            clear_muted_symbols(layout, unit, out);
        } else {
            clear_empty_elements(layout, ideal, out);
        }
        let ideal: &[f32] = bytemuck::cast_slice(ideal);
        bytemuck::cast_slice_mut::<_, f32>(out).iter_mut().zip(ideal).for_each(|(sum, ideal)| *sum += ideal);
    }
}

/// After a DFT, an element can be zero and still be sent. An uplink has one port.
fn clear_muted_symbols(layout: &Layout, unit: &Unit, errors: &mut [Chunk]) {
    let muted = unit.content.map_or(0, |content| content.muted);
    let symbols = (0..layout.numerology.unit_symbols()).filter(|symbol| muted >> symbol & 1 == 1);
    let elements = symbols.flat_map(|symbol| layout.element(symbol, 0)..layout.element(symbol + 1, 0));
    let padding = layout.elements()..layout.chunks() * LANES;
    elements.chain(padding).for_each(|element| errors.put(element, Complex32::ZERO));
}

fn clear_empty_elements(layout: &Layout, ideal: &[Chunk], errors: &mut [Chunk]) {
    let chunks = layout.chunks();
    for chunk in 0..chunks {
        let mut energies = [0.0; LANES];
        for Chunk { re, im } in ideal[chunk..].iter().step_by(chunks) {
            (0..LANES).for_each(|lane| energies[lane] += re[lane] * re[lane] + im[lane] * im[lane]);
        }
        let is_sent = energies.map(|energy| f32::from(energy > 0.0));
        for Chunk { re, im } in errors[chunk..].iter_mut().step_by(chunks) {
            (0..LANES)
                .for_each(|lane| (re[lane], im[lane]) = (re[lane] * is_sent[lane], im[lane] * is_sent[lane]));
        }
    }
}
