//! The banks and buses of a device: when each command of a line can legally be sent.

use std::sync::Arc;

use super::calendar::{Calendar, Command};
use super::device::Device;
use super::timing::{Place, Timing};

/// A bank as it will be once every reserved command has been sent.
#[derive(Clone, Copy, Debug, Default)]
struct Bank {
    open_row: Option<u32>,
    /// Lines served from the open row.
    row_lines: u32,
    activated_ps: u64,
    last_column_ps: u64,
    /// When the open row may be closed or, with none open, a row may be opened.
    row_command_ready_ps: u64,
}

impl Bank {
    fn closed_until(row_command_ready_ps: u64) -> Self {
        Self { row_command_ready_ps, ..Self::default() }
    }
}

/// The commands that a line may need, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Step {
    Precharge,
    Activate,
    Column,
}

/// When a line's commands go.
pub(super) struct Booking {
    pub first_ps: u64,
    /// `None` if its row was open.
    pub activate_ps: Option<u64>,
    pub column_ps: u64,
}

#[derive(Clone, Debug)]
pub(super) struct Channel {
    /// Clones share it, so that a machine's controllers keep one copy in the host's cache.
    pub timing: Arc<Timing>,
    banks: Box<[Bank]>,
    activates: Calendar,
    columns: Calendar,
    refresh_due_ps: u64,
}

impl Channel {
    pub fn new(device: &Device) -> Self {
        let timing = Timing::of(device);
        let activate_reach_ps = timing.activate_gap.longest_ps().max(timing.four_activates_ps);
        let gaps = [timing.lines.read, timing.lines.write].map(|line| line.to_next);
        let longest_ps = gaps.map(|to| to.read.longest_ps().max(to.write.longest_ps()));
        let column_reach_ps = longest_ps.into_iter().fold(0, u64::max);
        Self {
            banks: vec![Bank::default(); (device.bank_groups * device.banks_per_group) as usize]
                .into(),
            activates: Calendar::new(activate_reach_ps),
            columns: Calendar::new(column_reach_ps),
            refresh_due_ps: timing.refresh_interval_ps,
            timing: Arc::new(timing),
        }
    }

    /// Forgets what can no longer delay a command, and makes up for the refreshes that fell due.
    /// Says whether there was one.
    #[inline(always)]
    pub fn catch_up(&mut self, now_ps: u64) -> bool {
        self.activates.forget_past(now_ps);
        self.columns.forget_past(now_ps);
        let is_refreshed = self.refresh_if_due(now_ps);
        if self.refresh_due_ps <= now_ps {
            // All banks are closed by now, so only the latest refresh can still be felt.
            self.refresh_due_ps = now_ps - now_ps % self.timing.refresh_interval_ps;
            self.refresh();
        }
        is_refreshed
    }

    /// When the last reserved line gets its column command.
    #[inline]
    pub fn booked_until_ps(&self) -> u64 {
        self.columns.last_ps()
    }

    /// How many lines the open row of this place's bank has served.
    #[inline]
    pub fn row_lines(&self, place: Place) -> u32 {
        self.bank(place).row_lines
    }

    /// The command that the line needs next.
    #[inline]
    pub fn next_step(&self, place: Place) -> Step {
        match self.bank(place).open_row {
            Some(row) if row == place.row => Step::Column,
            Some(_) => Step::Precharge,
            None => Step::Activate,
        }
    }

    /// When the bank itself is ready for the step.
    #[inline]
    pub fn bank_ready_ps(&self, step: Step, place: Place, is_write: bool) -> u64 {
        let bank = self.bank(place);
        if step != Step::Column {
            return bank.row_command_ready_ps;
        }
        bank.last_column_ps
            .max(bank.activated_ps + self.timing.lines.of(is_write).after_activate_ps)
    }

    /// The first time, from `from_ps` on, at which the step is legal, were no refresh due.
    #[inline(always)]
    pub fn earliest_ps(&self, from_ps: u64, step: Step, place: Place, is_write: bool) -> u64 {
        let at_ps = from_ps.max(self.bank_ready_ps(step, place, is_write));
        let wanted = Command { at_ps, group: place.group, is_write };
        match step {
            Step::Precharge => at_ps,
            Step::Activate => self.activates.fit_activate(wanted, &self.timing),
            Step::Column => self.columns.fit_column(wanted, &self.timing),
        }
    }

    /// Books a step at the time that [`earliest_ps`](Self::earliest_ps) gave.
    #[inline(always)]
    pub fn reserve(&mut self, at_ps: u64, step: Step, place: Place, is_write: bool) {
        let (bank, timing) = (&mut self.banks[usize::from(place.bank)], &self.timing);
        let command = Command { at_ps, group: place.group, is_write };
        match step {
            Step::Precharge => *bank = Bank::closed_until(at_ps + timing.precharge_ps),
            Step::Activate => {
                self.activates.reserve(command);
                bank.open_row = Some(place.row);
                bank.activated_ps = at_ps;
                bank.row_command_ready_ps = at_ps + timing.row_open_min_ps;
            }
            Step::Column => {
                self.columns.reserve(command);
                let closable_ps = at_ps + timing.lines.of(is_write).to_precharge_ps;
                bank.row_lines = bank.row_lines.saturating_add(1);
                bank.last_column_ps = at_ps;
                bank.row_command_ready_ps = bank.row_command_ready_ps.max(closable_ps);
            }
        }
    }

    /// Books every command that a line needs, each as early as it is legal from `now_ps` on.
    #[inline(always)]
    pub fn reserve_line(&mut self, now_ps: u64, place: Place, is_write: bool) -> Booking {
        // A refresh that falls due before the first command closes the row, so the line starts again.
        loop {
            let (step, mut at_ps) = (self.next_step(place), now_ps);
            let (mut first_ps, mut activate_ps) = (now_ps, None);
            if step == Step::Precharge {
                at_ps = self.earliest_ps(at_ps, Step::Precharge, place, is_write);
                if self.refresh_if_due(at_ps) {
                    continue;
                }
                self.reserve(at_ps, Step::Precharge, place, is_write);
                first_ps = at_ps;
            }
            if step != Step::Column {
                at_ps = self.earliest_ps(at_ps, Step::Activate, place, is_write);
                if step == Step::Activate {
                    if self.refresh_if_due(at_ps) {
                        continue;
                    }
                    first_ps = at_ps;
                }
                self.reserve(at_ps, Step::Activate, place, is_write);
                activate_ps = Some(at_ps);
            }
            let column_ps = self.earliest_ps(at_ps, Step::Column, place, is_write);
            if step == Step::Column {
                if self.refresh_if_due(column_ps) {
                    continue;
                }
                first_ps = column_ps;
            }
            self.reserve(column_ps, Step::Column, place, is_write);
            return Booking { first_ps, activate_ps, column_ps };
        }
    }

    /// Refreshes if that is due by `at_ps`, and says whether it did.
    #[inline]
    pub fn refresh_if_due(&mut self, at_ps: u64) -> bool {
        let is_due = self.refresh_due_ps <= at_ps;
        if is_due {
            self.refresh();
        }
        is_due
    }

    /// Lets the reserved lines finish, closes every row, and refreshes all banks at once.
    #[cold]
    fn refresh(&mut self) {
        let closed_ps = |bank: &Bank| {
            let closing_ps = bank.open_row.map_or(0, |_| self.timing.precharge_ps);
            self.refresh_due_ps.max(bank.row_command_ready_ps) + closing_ps
        };
        let end_ps = self.banks.iter().map(closed_ps).fold(0, u64::max) + self.timing.refresh_ps;
        self.banks.fill(Bank::closed_until(end_ps));
        self.refresh_due_ps += self.timing.refresh_interval_ps;
    }

    #[inline]
    fn bank(&self, place: Place) -> &Bank {
        &self.banks[usize::from(place.bank)]
    }
}
