//! Bits as they are typed on the command line.
//!
//! A payload in hexadecimal is padded on the right, as `decode` prints it. A number after 0x is padded on
//! the left. Where the bits do not fill their digits, the two differ.

use super::common::warn;
use crate::coding::Bits;
use crate::{Error, Result};

/// A shorter field is no message that `decode` prints, and its bare digits could be mistyped binary.
const SHORTEST_MESSAGE_BITS: usize = 15;

/// The digits of `text` without what parts them, and whether 0x came before them.
pub(super) fn hex_digits(text: &str) -> (String, bool) {
    let digits = text.to_lowercase().replace(['_', ' ', ':'], "");
    let bare = digits.trim().trim_start_matches("0x");
    (bare.to_owned(), bare.len() < digits.trim().len())
}

fn from_binary(digits: &str, bits: usize) -> Option<Bits> {
    digits.parse().ok().filter(|parsed: &Bits| parsed.len() == bits)
}

/// The bits of a hexadecimal number, if it fits.
fn from_number(digits: &str, bits: usize) -> Option<Bits> {
    let all = Bits::from_hex(digits, 4 * digits.len()).ok().filter(|_| !digits.is_empty())?.to_string();
    from_binary(&format!("{:0>bits$}", all.trim_start_matches('0')), bits)
}

/// The value of `--payload`: hexadecimal as `decode` prints it, or every bit.
pub(super) fn read_payload(text: &str, bits: usize) -> Result<Bits> {
    let (digits, has_prefix) = hex_digits(text);
    let as_number = from_number(&digits, bits);
    match (Bits::from_hex(&digits, bits), from_binary(&digits, bits).filter(|_| !has_prefix)) {
        (Ok(payload), _) => {
            if has_prefix && as_number.is_some_and(|number| number != payload) {
                warn(&format!(
                    "--payload {text} is read from its first bit on, with the padding on the right, and not as a \
                     number: it gives {payload}. Leave out the 0x, or give the {bits} bits in binary"
                ));
            }
            Ok(payload)
        }
        (Err(_), Some(payload)) => Ok(payload),
        (Err(error), None) => {
            let hint = as_number.filter(|_| !bits.is_multiple_of(8)).map(|number| {
                format!(
                    "; padding goes on the right, so the number 0x{digits} is written {}",
                    number.to_hex()
                )
            });
            Err(Error::setting("--payload", text, format!("{error}{}", hint.unwrap_or_default())))
        }
    }
}

/// The code of a field: every bit, a number after 0x, or a message's hexadecimal as `decode` prints it.
pub(super) fn read_code(text: &str, bits: usize) -> Result<u32> {
    let (digits, has_prefix) = hex_digits(text);
    let as_payload = Bits::from_hex(&digits, bits).ok().filter(|_| bits >= SHORTEST_MESSAGE_BITS);
    let as_code = |code: &Bits| code.iter().fold(0, |value, bit| value << 1 | u32::from(bit));
    let code = match has_prefix {
        true => u32::from_str_radix(&digits, 16).ok(),
        false => from_binary(&digits, bits).as_ref().or(as_payload.as_ref()).map(as_code),
    };
    let Some(code) = code else {
        let message = if bits >= SHORTEST_MESSAGE_BITS {
            ", or the payload_hex that `nblink decode` prints"
        } else {
            ""
        };
        return Err(Error::setting(
            "code",
            text,
            format!("must be {bits} binary digits, or hexadecimal after 0x{message}"),
        ));
    };
    if let Some(payload) = as_payload.filter(|payload| has_prefix && as_code(payload) != code) {
        warn(&format!(
            "{text} is ambiguous. It is read as a number, padded on the left: {code:0bits$b}. The payload_hex of \
             `nblink decode` and `nblink waveform --payload` are padded on the right, which gives {payload}; for that, \
             leave out the 0x"
        ));
    }
    Ok(code)
}
