//! Counts for how long a user was starved, by two definitions.

/// The completions, machine-wide, that make a starvation window.
const WINDOW_COMPLETIONS: u64 = 100;

/// Runs of 100 machine-wide completions, overlapping ones included, throughout which a user had
/// requests queued.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Starvation {
    /// Those in which none of its requests had a core.
    pub without_core: u64,
    /// Those in which none of them completed, which is the paper's definition.
    pub without_completion: u64,
}

#[derive(Clone, Default)]
pub(super) struct StarvationWatch {
    /// The completions in a row for which each definition has held.
    streaks: Starvation,
    pub windows: Starvation,
}

impl StarvationWatch {
    /// One of the user's requests has got a core.
    pub fn note_dispatch(&mut self, ends_backlog: bool) {
        self.streaks.without_core = 0;
        if ends_backlog {
            self.streaks.without_completion = 0;
        }
    }

    /// Anyone's request has completed, while the user was starved in these ways.
    pub fn note_completion(&mut self, lacks_core: bool, lacks_completion: bool) {
        let Self { streaks, windows } = self;
        for (holds, streak, windows) in [
            (lacks_core, &mut streaks.without_core, &mut windows.without_core),
            (lacks_completion, &mut streaks.without_completion, &mut windows.without_completion),
        ] {
            *streak = if holds { *streak + 1 } else { 0 };
            *windows += u64::from(*streak >= WINDOW_COMPLETIONS);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_backlogged_user_whose_one_request_runs_for_long_starves_only_by_the_papers_definition() {
        let mut watch = StarvationWatch::default();
        for completion in 0..105 {
            watch.note_completion(completion < 50, true);
            watch.note_dispatch(false);
        }
        assert_eq!(watch.windows, Starvation { without_core: 0, without_completion: 6 });
        watch.note_dispatch(true);
        (0..100).for_each(|_| watch.note_completion(true, true));
        assert_eq!(watch.windows, Starvation { without_core: 1, without_completion: 7 });
    }
}
