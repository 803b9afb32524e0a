//! Reserved commands of one kind, and the search for the first gap that fits another.

use std::hint::select_unpredictable;

use super::timing::Timing;

/// Pruning moves the commands that remain, so it waits until there are this many.
const PRUNE_ABOVE: usize = 16;

/// A search skips the commands that are out of reach only if there are more than this in all.
const SKIP_ABOVE: usize = 6;

/// An activate, or a line's first column command.
#[derive(Clone, Copy, Debug)]
pub(super) struct Command {
    pub at_ps: u64,
    pub group: u8,
    pub is_write: bool,
}

/// Commands in order of time, from the oldest that can still delay another.
#[derive(Clone, Debug)]
pub(super) struct Calendar {
    commands: Vec<Command>,
    /// No command delays another by more than this.
    reach_ps: u64,
}

impl Calendar {
    pub fn new(reach_ps: u64) -> Self {
        Self { commands: Vec::new(), reach_ps }
    }

    /// When the last reserved command is sent.
    #[inline]
    pub fn last_ps(&self) -> u64 {
        self.commands.last().map_or(0, |command| command.at_ps)
    }

    #[inline]
    pub fn forget_past(&mut self, now_ps: u64) {
        if self.last_ps() + self.reach_ps <= now_ps {
            self.commands.clear();
        } else if self.commands.len() > PRUNE_ABOVE {
            self.commands.drain(..self.first_within_reach(now_ps));
        }
    }

    #[inline]
    pub fn reserve(&mut self, command: Command) {
        if command.at_ps >= self.last_ps() {
            self.commands.push(command);
        } else {
            self.insert(command);
        }
    }

    #[cold]
    fn insert(&mut self, command: Command) {
        let index = self.commands.partition_point(|other| other.at_ps <= command.at_ps);
        self.commands.insert(index, command);
    }

    /// The first time, from `wanted.at_ps` on, that keeps tRRD and tFAW with every activate.
    #[inline(always)]
    pub fn fit_activate(&self, wanted: Command, timing: &Timing) -> u64 {
        self.fit(wanted.at_ps, |index, other| {
            let gap_ps = timing.activate_gap.between(other.group, wanted.group);
            let fourth_last = index.checked_sub(3).map(|index| &self.commands[index]);
            match fourth_last.map(|first| first.at_ps + timing.four_activates_ps) {
                Some(window_end_ps) if window_end_ps > other.at_ps => {
                    (gap_ps.max(timing.four_activates_ps), window_end_ps.max(other.at_ps + gap_ps))
                }
                _ => (gap_ps, other.at_ps + gap_ps),
            }
        })
    }

    /// The first time, from `wanted.at_ps` on, that keeps tCCD and the turnarounds with every line.
    #[inline(always)]
    pub fn fit_column(&self, wanted: Command, timing: &Timing) -> u64 {
        // A line like the last one is clear of all that the last one was clear of.
        if let Some(last) = self.commands.last()
            && (last.group, last.is_write) == (wanted.group, wanted.is_write)
            && last.at_ps <= wanted.at_ps
        {
            let gap = timing.lines.of(last.is_write).to_next.of(wanted.is_write);
            return wanted.at_ps.max(last.at_ps + gap.within_group_ps);
        }
        self.fit(wanted.at_ps, |_, other| {
            let gap_ps = |earlier: &Command, later: &Command| {
                timing
                    .lines
                    .of(earlier.is_write)
                    .to_next
                    .of(later.is_write)
                    .between(earlier.group, later.group)
            };
            (gap_ps(&wanted, other), other.at_ps + gap_ps(other, &wanted))
        })
    }

    /// `keep_clear` gives, for a reserved command, how long before it a new one must come, or else
    /// from when on it may follow.
    #[inline(always)]
    fn fit(&self, mut at_ps: u64, keep_clear: impl Fn(usize, &Command) -> (u64, u64)) -> u64 {
        let mut after_all_so_far_ps = at_ps;
        // Commands out of reach change nothing, and skipping a few costs more than it saves.
        let first =
            if self.commands.len() > SKIP_ABOVE { self.first_within_reach(at_ps) } else { 0 };
        for (index, other) in self.commands.iter().enumerate().skip(first) {
            let (lead_ps, follow_ps) = keep_clear(index, other);
            after_all_so_far_ps = after_all_so_far_ps.max(follow_ps);
            let is_too_close = (at_ps + lead_ps > other.at_ps) & (at_ps < follow_ps);
            at_ps = select_unpredictable(is_too_close, after_all_so_far_ps, at_ps);
        }
        at_ps
    }

    #[inline]
    fn first_within_reach(&self, at_ps: u64) -> usize {
        let last_beyond =
            self.commands.iter().rposition(|other| other.at_ps + self.reach_ps <= at_ps);
        last_beyond.map_or(0, |index| index + 1)
    }
}
