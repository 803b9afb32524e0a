//! The ranges of a hardware key's time or bandwidth.

use gutenberg_input::{Bandwidth, Time, within};

pub(super) fn check_time(key: &str, found: Time, least_ps: u64) -> Result<(), String> {
    within(key, found, Time::from_ps(least_ps), Time::from_ms(1))
}

pub(super) fn check_bandwidth(key: &str, found: Bandwidth) -> Result<(), String> {
    let speed = |bytes_per_second| Bandwidth { bytes_per_second };
    within(key, found, speed(1_000_000), speed(100_000_000_000_000))
}
