//! The bits of the register `fflags`.

pub(crate) const INEXACT: u8 = 1;
pub(crate) const UNDERFLOW: u8 = 2;
pub(crate) const OVERFLOW: u8 = 4;
pub(crate) const DIVIDED_BY_ZERO: u8 = 8;
pub(crate) const INVALID: u8 = 16;
