//! GE's `epi_pepolar` sequence, which stores the rows of a volume backwards where it reverses the phase encoding.

use super::header::Header;
use super::{Fault, tags};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Polarity {
    Forward,
    Reversed,
    /// As every other volume of its series is.
    ReversedInTurn,
}

impl Polarity {
    pub fn of(header: &Header) -> Result<Self, Fault> {
        if !header.text(tags::GE_SEQUENCE).contains("epi_pepolar") {
            return Ok(Self::Forward);
        }
        let counts = header
            .number(&[tags::INSTANCE_NUMBER])
            .zip(header.number(&[tags::GE_SLICES]));
        let parity = counts.map(|(instance, slices)| ((instance - 1.0) / slices).floor() % 2.0);
        let is_along_rows = header.text(tags::PHASE_ENCODING) == "ROW";
        match (header.number(&[tags::GE_POLARITY]), parity, is_along_rows) {
            (Some(0.0), ..) | (Some(2.0), Some(1.0), _) | (Some(3.0), Some(0.0), _) => Ok(Self::Forward),
            (Some(1.0), _, false) => Ok(Self::Reversed),
            (Some(2.0), Some(0.0), false) | (Some(3.0), Some(1.0), false) => Ok(Self::ReversedInTurn),
            _ => Err(Fault::Unsupported(
                "is from GE's epi_pepolar sequence, and its tags do not show which way up it is stored; convert it with dcm2niix and check it".into(),
            )),
        }
    }
}
