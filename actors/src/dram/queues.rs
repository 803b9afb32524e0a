//! The read and the write queue, and the choice of the next command.

use super::channel::{Channel, Step};
use super::device::Scheduler;
use super::timing::Place;
use crate::dram::ByDirection;

/// A row loses its priority once it has served this many lines, so that other rows cannot starve.
const ROW_LINES_MAX: u32 = 16;

#[derive(Clone, Copy, Debug)]
pub(super) struct Queued {
    pub place: Place,
    pub tag: u32,
    pub is_write: bool,
    pub admitted_ps: u64,
    /// The last command sent on its behalf.
    pub last_step: Option<Step>,
}

/// A queued line's next command, and when it can go.
#[derive(Clone, Copy, Debug)]
pub(super) struct Choice {
    pub at_ps: u64,
    pub step: Step,
    pub is_write: bool,
    pub index: usize,
}

/// What decides between commands that can go at the same time, before age does.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    Favoured,
    Plain,
    Demoted,
}

#[derive(Clone, Debug)]
pub(super) struct Queues {
    /// Each oldest first.
    pub lines: ByDirection<Vec<Queued>>,
    pub depth: usize,
    scheduler: Scheduler,
    is_draining_writes: bool,
    /// Until then a read that was reserved ahead would still be waiting, and holds writes back.
    reads_waiting_until_ps: u64,
}

impl Queues {
    pub fn new(scheduler: Scheduler, depth: usize) -> Self {
        Self {
            lines: Default::default(),
            depth,
            scheduler,
            is_draining_writes: false,
            reads_waiting_until_ps: 0,
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.lines.read.len() + self.lines.write.len()
    }

    /// Notes a command that was reserved for a read.
    #[inline]
    pub fn read_sent(&mut self, at_ps: u64, step: Step) {
        if self.scheduler != Scheduler::ActivatedFirst || step != Step::Column {
            self.reads_waiting_until_ps = self.reads_waiting_until_ps.max(at_ps);
        }
    }

    /// The command that can go soonest from `from_ps` on. Some line must be queued.
    pub fn choose(&mut self, channel: &Channel, from_ps: u64) -> Choice {
        self.choose_direction(channel, from_ps);
        match self.soonest(channel, from_ps) {
            Some(choice) => choice,
            None => {
                assert!(from_ps < self.reads_waiting_until_ps, "only reads hold all lines back");
                let was_draining_writes = std::mem::replace(&mut self.is_draining_writes, true);
                let write = self.soonest(channel, self.reads_waiting_until_ps);
                self.is_draining_writes = was_draining_writes;
                write.expect("a write is queued")
            }
        }
    }

    /// Writes go when no read waits or their queue is over three quarters full, and then go on until it is
    /// nearly empty, because every turn of the bus costs time.
    fn choose_direction(&mut self, channel: &Channel, at_ps: u64) {
        let waiting = |is_write: bool| {
            self.lines.of(is_write).iter().filter(|line| !self.is_under_way(channel, line))
        };
        let is_read_waiting =
            waiting(false).next().is_some() || at_ps < self.reads_waiting_until_ps;
        let writes = waiting(true).count();
        if !is_read_waiting || writes * 4 > self.depth * 3 {
            self.is_draining_writes = true;
        } else if writes * 5 <= self.depth {
            self.is_draining_writes = false;
        }
    }

    fn soonest(&self, channel: &Channel, from_ps: u64) -> Option<Choice> {
        let mut best = None;
        let mut best_key = (u64::MAX, Rank::Demoted);
        // Says whether the best so far is as good as any of this rank can be.
        let mut consider = |line: &Queued, index, step, rank| {
            if (from_ps.max(channel.bank_ready_ps(step, line.place, line.is_write)), rank)
                < best_key
            {
                let at_ps = channel.earliest_ps(from_ps, step, line.place, line.is_write);
                if (at_ps, rank) < best_key {
                    best_key = (at_ps, rank);
                    best = Some(Choice { at_ps, step, is_write: line.is_write, index });
                }
            }
            best_key <= (from_ps, rank)
        };
        // Favoured hits come first, because they keep their rows from being closed.
        let mut held_banks = 0u64;
        for queue in [&self.lines.read, &self.lines.write] {
            for (index, line) in queue.iter().enumerate() {
                let bank = 1 << line.place.bank;
                if held_banks & bank == 0 && self.is_favoured_hit(channel, line) {
                    held_banks |= bank;
                    if consider(line, index, Step::Column, Rank::Favoured) {
                        return best;
                    }
                }
            }
        }
        // Of a bank's lines that need the same command, only the oldest can win.
        let mut seen_banks = [held_banks, 0, 0];
        for (index, line) in self.lines.of(self.is_draining_writes).iter().enumerate() {
            let (step, bank) = (channel.next_step(line.place), 1 << line.place.bank);
            if seen_banks[step as usize] & bank == 0 {
                seen_banks[step as usize] |= bank;
                let is_spent =
                    step == Step::Column && channel.row_lines(line.place) > ROW_LINES_MAX;
                let rank = if is_spent { Rank::Demoted } else { Rank::Plain };
                if consider(line, index, step, rank) && !is_spent {
                    break;
                }
            }
        }
        best
    }

    fn is_favoured_hit(&self, channel: &Channel, line: &Queued) -> bool {
        match self.scheduler {
            Scheduler::HitsFirst => {
                line.is_write == self.is_draining_writes
                    && channel.row_lines(line.place) <= ROW_LINES_MAX
                    && channel.next_step(line.place) == Step::Column
            }
            Scheduler::ActivatedInTurn => {
                line.is_write == self.is_draining_writes && has_opened_its_row(channel, line)
            }
            Scheduler::ActivatedFirst => self.is_under_way(channel, line),
        }
    }

    /// Whether the line goes on whichever way the bus is turned.
    fn is_under_way(&self, channel: &Channel, line: &Queued) -> bool {
        self.scheduler == Scheduler::ActivatedFirst && has_opened_its_row(channel, line)
    }
}

fn has_opened_its_row(channel: &Channel, line: &Queued) -> bool {
    line.last_step == Some(Step::Activate) && channel.next_step(line.place) == Step::Column
}
