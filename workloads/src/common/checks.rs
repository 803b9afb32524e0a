//! Range checks on settings, with one form of message.

use std::fmt::Display;
use std::ops::RangeInclusive;

use gutenberg_input::{InputError, Size};

use crate::api::{Address, Change, Image, Protection, WorkloadError};
use crate::common::random::ZIPF_MAX;

/// The most operations that one request may hold.
pub const OPS_PER_REQUEST_MAX: u64 = 65_536;

/// Checks that the setting `key` lies in `range`.
pub fn within<T: PartialOrd + Display>(
    key: &str,
    found: T,
    range: RangeInclusive<T>,
) -> Result<(), WorkloadError> {
    let (least, most) = range.into_inner();
    gutenberg_input::within(key, found, least, most).map_err(WorkloadError::Input)
}

/// Checks that the data which the setting `key` asks for are not beyond any host.
pub(crate) fn footprint_within(key: &str, bytes: u64) -> Result<(), WorkloadError> {
    const GIB_MAX: u64 = 16;
    match bytes.div_ceil(1 << 30) {
        ..=GIB_MAX => Ok(()),
        gib => Err(WorkloadError::Input(format!(
            "{key}: expected data of at most {GIB_MAX}GiB, found about {gib}GiB"
        ))),
    }
}

/// Checks the ranges of whatever `change` sets.
pub fn check_change(change: &Change) -> Result<(), WorkloadError> {
    change.zipf.map_or(Ok(()), |zipf| within("zipf", zipf, 0.0..=ZIPF_MAX))?;
    change.write_share.map_or(Ok(()), |share| within("write_share", share, 0.0..=1.0))
}

/// Refuses a change of `key`, if it is set, and says why.
pub(crate) fn refuse<T>(key: &str, value: Option<T>, reason: &str) -> Result<(), WorkloadError> {
    value.map_or(Ok(()), |_| Err(WorkloadError::Input(format!("{key}: {reason}"))))
}

/// Refuses whatever `change` sets, and says why.
pub fn refuse_all(change: &Change, reason: &str) -> Result<(), WorkloadError> {
    refuse("zipf", change.zipf, reason)?;
    refuse("write_share", change.write_share, reason)?;
    refuse("hot_set", change.hot_set, reason)
}

/// An error in the file that the setting `file` names.
pub(crate) fn in_file(error: InputError) -> WorkloadError {
    WorkloadError::Input(format!("file: {error}"))
}

/// Reserves `bytes` in `image`, and returns their first address.
pub fn reserve(
    image: &mut Image,
    bytes: u64,
    protection: Protection,
) -> Result<Address, WorkloadError> {
    Ok(image.reserve(bytes, protection).ok_or_else(|| unaddressable(bytes))?.start)
}

/// The error for data that do not fit a service's domain.
pub(crate) fn unaddressable(bytes: u64) -> WorkloadError {
    let size = Size { bytes };
    WorkloadError::Input(format!("the data need {size}, more than a service may address"))
}
