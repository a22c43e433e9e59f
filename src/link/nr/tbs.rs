//! The modulation, code rate and size of an NR transport block (TS 38.214 5.1.3).

use crate::modem::Modulation::{self, Qam16, Qam64, Qam256, Qpsk};

/// Table 5.1.3.1-2: the modulation, and 1024 times the code rate.
#[rustfmt::skip]
pub(super) const MCS_TABLE: [(Modulation, f64); 28] = [
    (Qpsk, 120.0), (Qpsk, 193.0), (Qpsk, 308.0), (Qpsk, 449.0), (Qpsk, 602.0), (Qam16, 378.0),
    (Qam16, 434.0), (Qam16, 490.0), (Qam16, 553.0), (Qam16, 616.0), (Qam16, 658.0), (Qam64, 466.0),
    (Qam64, 517.0), (Qam64, 567.0), (Qam64, 616.0), (Qam64, 666.0), (Qam64, 719.0), (Qam64, 772.0),
    (Qam64, 822.0), (Qam64, 873.0), (Qam256, 682.5), (Qam256, 711.0), (Qam256, 754.0), (Qam256, 797.0),
    (Qam256, 841.0), (Qam256, 885.0), (Qam256, 916.5), (Qam256, 948.0),
];

/// Table 5.1.3.2-1.
const SMALL_SIZES: [usize; 93] = [
    24, 32, 40, 48, 56, 64, 72, 80, 88, 96, 104, 112, 120, 128, 136, 144, 152, 160, 168, 176, 184, 192, 208,
    224, 240, 256, 272, 288, 304, 320, 336, 352, 368, 384, 408, 432, 456, 480, 504, 528, 552, 576, 608, 640,
    672, 704, 736, 768, 808, 848, 888, 928, 984, 1032, 1064, 1128, 1160, 1192, 1224, 1256, 1288, 1320, 1352,
    1416, 1480, 1544, 1608, 1672, 1736, 1800, 1864, 1928, 2024, 2088, 2152, 2216, 2280, 2408, 2472, 2536,
    2600, 2664, 2728, 2792, 2856, 2976, 3104, 3240, 3368, 3496, 3624, 3752, 3824,
];

/// The most elements of a resource block that count toward the size.
const COUNTED_ELEMENTS: usize = 156;

/// The size for one layer on `prbs` resource blocks with `elements` data elements each (5.1.3.2).
pub(super) fn transport_block_size(prbs: usize, elements: usize, modulation: Modulation, rate: f64) -> usize {
    let bits = (prbs * elements.min(COUNTED_ELEMENTS) * modulation.bits()) as f64 * rate;
    let step_for = |bits: f64, digits: u32| 1 << (bits as usize).max(1).ilog2().saturating_sub(digits).max(3);
    if bits <= 3824.0 {
        let step: usize = step_for(bits, 6);
        return SMALL_SIZES[SMALL_SIZES.partition_point(|&size| size < bits as usize / step * step)];
    }
    let step: usize = step_for(bits - 24.0, 5);
    let quantised = (step * ((bits - 24.0) / step as f64).round() as usize).max(3840);
    let blocks = (quantised + 24).div_ceil(match quantised {
        _ if rate <= 0.25 => 3816,
        8425.. => 8424,
        _ => usize::MAX,
    });
    (quantised + 24).next_multiple_of(8 * blocks) - 24
}
