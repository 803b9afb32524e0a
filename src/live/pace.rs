//! When the next window may begin, in wall time.

use std::ops::RangeInclusive;
use std::str::FromStr;
use std::time::{Duration, Instant};

use gutenberg_input::{Number, excerpt};
use serde::Serialize;

const SPEEDS: RangeInclusive<f64> = 1e-6..=1e3;

/// A run that has fallen behind makes up for no more than this.
const CATCH_UP_MAX: Duration = Duration::from_millis(100);

/// Empty windows cost next to nothing, so an idle machine would race through its phases.
const IDLE_WINDOW_MIN: Duration = Duration::from_millis(20);

/// Virtual seconds in each second of wall time.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Speed(pub(super) f64);

impl FromStr for Speed {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.parse() {
            Ok(Number(speed)) if SPEEDS.contains(&speed) => Ok(Self(speed)),
            _ => Err(format!(
                "expected {} to {} virtual seconds per second, found {}",
                SPEEDS.start(),
                SPEEDS.end(),
                excerpt(text)
            )),
        }
    }
}

pub(super) struct Pace {
    pub limit: Option<Speed>,
    pub is_paused: bool,
    /// When the window that has just ended was due to begin.
    began: Instant,
}

impl Pace {
    pub fn new(limit: Option<Speed>, is_paused: bool) -> Self {
        Self { limit, is_paused, began: Instant::now() }
    }

    /// The least wall time that a window takes.
    pub fn wall_time(&self, window_ps: u64, is_idle: bool) -> Duration {
        let paced_s = self.limit.map_or(0.0, |Speed(speed)| window_ps as f64 / 1e12 / speed);
        Duration::from_secs_f64(paced_s).max(if is_idle { IDLE_WINDOW_MIN } else { Duration::ZERO })
    }

    /// How much longer to wait after a window that takes `wall_time`.
    pub fn wait(&self, wall_time: Duration, now: Instant) -> Duration {
        if self.is_paused { Duration::MAX } else { wall_time.saturating_sub(now - self.began) }
    }

    /// The next window begins.
    pub fn advance(&mut self, wall_time: Duration, now: Instant) {
        let earliest = now.checked_sub(CATCH_UP_MAX).unwrap_or(now);
        self.began = (self.began + wall_time).clamp(earliest, now);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const WINDOW_PS: u64 = 1_000_000_000;

    fn ms(ms: u64) -> Duration {
        Duration::from_millis(ms)
    }

    #[test]
    fn a_late_window_shortens_the_next_wait_but_a_pause_is_not_made_up_for() {
        let mut pace = Pace::new(Some(Speed(0.001)), false);
        let (start, second) = (pace.began, pace.wall_time(WINDOW_PS, false));
        assert_eq!(pace.wait(second, start + ms(300)), ms(700));
        pace.advance(second, start + ms(1020));
        assert_eq!(pace.wait(second, start + ms(1300)), ms(700));
        pace.advance(second, start + ms(60_000));
        assert_eq!(pace.wait(second, start + ms(60_000)), second - CATCH_UP_MAX);
    }

    #[test]
    fn only_an_idle_machine_waits_without_a_limit() {
        let pace = Pace::new(None, false);
        assert_eq!(pace.wall_time(WINDOW_PS, false), Duration::ZERO);
        assert_eq!(pace.wall_time(WINDOW_PS, true), IDLE_WINDOW_MIN);
    }
}
