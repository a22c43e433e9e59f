//! The keys of the `[receiver]` section that choose its decoder.

use crate::Result;
use crate::coding::{self, Code, DEFAULT_LDPC_ITERATIONS, DecoderSettings, Family, MAX_LIST_SIZE};
use crate::input::{Choice, Key, Settings, Whole, keys};

keys! {
    pub(crate) KEYS = "decoder";
    /// `exact` is maximum likelihood (tail-biting code), or log-MAP (turbo) or belief propagation (LDPC) in
    /// floating point.
    pub(crate) EXACT: Choice<bool> = Key::choice("receiver.decoder", &[("fast", false), ("exact", true)]).shown();
    /// Candidates that are tried against the CRC. Only the tail-biting code can have more than 1.
    pub(crate) LIST_SIZE: Whole<usize> = Key::whole("receiver.list_size", 1..=MAX_LIST_SIZE).or(1);
}

keys! {
    pub(crate) TURBO_KEYS = "turbo-decoder";
    /// The most iterations of the turbo decoder.
    TURBO_ITERATIONS: Whole<usize> = Key::whole("receiver.iterations", coding::TURBO_ITERATIONS).or(8).shown();
}

keys! {
    pub(crate) LDPC_KEYS = "ldpc-decoder";
    /// The most iterations of the LDPC decoder.
    LDPC_ITERATIONS: Whole<usize> = TURBO_ITERATIONS.within(coding::LDPC_ITERATIONS).or(DEFAULT_LDPC_ITERATIONS);
}

pub(crate) fn read_decoder(settings: &mut Settings, code: &Code) -> Result<DecoderSettings> {
    if settings.read_user_stage(EXACT) {
        if code.family == Family::Repetition {
            return Err(settings.refuse(EXACT, "an ACK is detected, and has no code to decode"));
        }
        if code.family == Family::ReedMuller {
            return Err(settings.refuse(
                EXACT,
                "a report on PUCCH has only the built-in decoder, which is maximum likelihood",
            ));
        }
        settings.ignore(&[LIST_SIZE.name, TURBO_ITERATIONS.name], "with a user's decoder");
        // Its speed is not known, and the slower guess keeps jobs short.
        return Ok(DecoderSettings { exact: true, ..DecoderSettings::default() });
    }
    let exact = settings.get(EXACT)?;
    let mut decoder = DecoderSettings { exact, ..DecoderSettings::default() };
    let has_list = code.family == Family::TailBiting && code.crc.is_some();
    decoder.list_size = settings.get(LIST_SIZE)?;
    if decoder.list_size > 1 && !has_list {
        return Err(
            settings.refuse(LIST_SIZE, "must be 1: only the tail-biting code with a CRC has a list decoder")
        );
    }
    if code.family == Family::Turbo {
        decoder.iterations = settings.get(TURBO_ITERATIONS)?;
    }
    if let Family::Ldpc(_) = code.family {
        decoder.iterations = settings.get(LDPC_ITERATIONS)?;
    }
    Ok(decoder)
}
