//! The keys of the `[receiver]` section that choose its decoder.

use crate::Result;
use crate::coding::{
    Code, DEFAULT_LDPC_ITERATIONS, DecoderSettings, Family, LDPC_ITERATIONS, MAX_LIST_SIZE, TURBO_ITERATIONS,
};
use crate::input::Settings;

pub(crate) fn read_decoder(settings: &mut Settings, code: &Code) -> Result<DecoderSettings> {
    let exact = settings.choice("receiver.decoder", &[("fast", false), ("exact", true)])?;
    let mut decoder = DecoderSettings { exact, ..DecoderSettings::default() };
    let has_list = code.family == Family::TailBiting && code.crc.is_some();
    decoder.list_size = settings.integer("receiver.list_size", 1..=MAX_LIST_SIZE, 1)?;
    if decoder.list_size > 1 && !has_list {
        return Err(settings.refuse(
            "receiver.list_size",
            "must be 1: only the tail-biting code with a CRC has a list decoder",
        ));
    }
    if code.family == Family::Turbo {
        decoder.iterations = settings.integer("receiver.iterations", TURBO_ITERATIONS, decoder.iterations)?;
    }
    if let Family::Ldpc(_) = code.family {
        decoder.iterations =
            settings.integer("receiver.iterations", LDPC_ITERATIONS, DEFAULT_LDPC_ITERATIONS)?;
    }
    Ok(decoder)
}
