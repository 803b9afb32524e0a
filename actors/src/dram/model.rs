//! The controller: lines in, finishing times out.

use std::sync::Arc;

use gutenberg_protocol::{LINE_BYTES, LineMask, bits};

use super::channel::{Booking, Channel, Step};
use super::device::Device;
use super::queues::{Choice, Queued, Queues};
use super::timing::{AddressMap, Place};

/// An idle controller decides up to this many lines at once, which spares the caller any call-back.
const LINES_AT_ONCE_MAX: usize = 16;

/// A busy controller decides ahead by this fraction of its backlog: the longer the queues, the less
/// a line that has yet to arrive could change the next choices.
const BACKLOG_PER_LOOK_AHEAD: u64 = 8;

/// One 64 B access.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Line {
    /// A byte address within the device.
    pub address: u64,
    /// Whether it is a write.
    pub is_write: bool,
    /// The caller's name for it, returned in [`Issued`].
    pub tag: u32,
}

/// A line that has left its queue, with its time settled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Issued {
    /// The tag of its [`Line`].
    pub tag: u32,
    /// Whether it is a write.
    pub is_write: bool,
    /// The end of its data burst. A line issued later may end earlier.
    pub done_ps: u64,
}

/// Totals over the lines issued so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counters {
    /// Lines read, forwarded ones included.
    pub reads: u64,
    /// Lines written.
    pub writes: u64,
    /// Reads answered from a queued write.
    pub forwarded: u64,
    /// Rows opened.
    pub activates: u64,
    /// Lines that found their row open.
    pub row_hits: u64,
    /// Time with data on the bus.
    pub bus_busy_ps: u64,
    /// Time from admission to the first command, summed over lines.
    pub queue_wait_ps: u64,
}

/// An open-page, first-ready, first-come-first-served controller with a read and a write queue.
///
/// [`admit`](Self::admit) the lines that arrive at one time, then call [`advance`](Self::advance),
/// and call it again at the time that it returns. Time never runs backwards.
#[derive(Clone, Debug)]
pub struct DramModel {
    channel: Channel,
    map: Arc<AddressMap>,
    queues: Queues,
    forwarded_tags: Vec<u32>,
    /// The choice that the last call put off, while nothing has changed since.
    planned: Option<Choice>,
    command_bus_free_ps: u64,
    counters: Counters,
}

impl DramModel {
    /// A controller with all banks closed. `device` must have passed [`Device::validate`].
    pub fn new(device: &Device, queue_depth: usize) -> Self {
        Self {
            channel: Channel::new(device),
            map: Arc::new(AddressMap::of(device)),
            queues: Queues::new(device.scheduler, queue_depth),
            forwarded_tags: Vec::new(),
            planned: None,
            command_bus_free_ps: 0,
            counters: Counters::default(),
        }
    }

    /// The totals so far.
    pub fn counters(&self) -> Counters {
        self.counters
    }

    /// The totals since the last call.
    #[inline]
    pub fn take_counters(&mut self) -> Counters {
        std::mem::take(&mut self.counters)
    }

    /// If nothing is queued and the controller is nearly idle, does for these lines from `address` on
    /// all that [`admit`](Self::admit) and [`advance`](Self::advance) would, and returns when the last
    /// is done.
    #[inline(always)]
    pub fn serve_at_once(
        &mut self,
        now_ps: u64,
        address: u64,
        lines: LineMask,
        is_write: bool,
    ) -> Option<u64> {
        if self.queues.len() > 0 {
            return None;
        }
        self.channel.catch_up(now_ps);
        let count = lines.count_ones();
        if !self.has_time_for(now_ps, count as usize) {
            return None;
        }
        let mut last_column_ps = 0;
        for line in bits(lines) {
            let place = self.map.locate(address + line as u64 * LINE_BYTES);
            let booking = self.reserve_line(now_ps, place, is_write);
            self.count_start(booking.first_ps - now_ps, booking.activate_ps.is_none());
            last_column_ps = last_column_ps.max(booking.column_ps);
        }
        Some(self.finish(last_column_ps, count.into(), is_write))
    }

    /// Whether the queue of writes, or that of reads, can take another line.
    #[inline]
    pub fn has_room(&self, is_write: bool) -> bool {
        self.queues.lines.of(is_write).len() < self.queues.depth
    }

    /// Queues a line. Its queue must have room.
    #[inline]
    pub fn admit(&mut self, now_ps: u64, Line { address, is_write, tag }: Line) {
        assert!(self.has_room(is_write), "a DRAM queue of {} overflowed", self.queues.depth);
        self.planned = None;
        let place = self.map.locate(address);
        if !is_write && self.queues.lines.write.iter().any(|write| write.place == place) {
            self.forwarded_tags.push(tag);
        } else {
            let line = Queued { place, tag, is_write, admitted_ps: now_ps, last_step: None };
            self.queues.lines.of_mut(is_write).push(line);
        }
    }

    /// Issues every line that is due, and returns the next time to call, unless no line is left.
    pub fn advance(&mut self, now_ps: u64, mut issued: impl FnMut(Issued)) -> Option<u64> {
        if self.channel.catch_up(now_ps) {
            self.planned = None;
        }
        while let Some(tag) = self.forwarded_tags.pop() {
            self.counters.reads += 1;
            self.counters.forwarded += 1;
            let done_ps = now_ps + self.channel.timing.cycle_ps;
            issued(Issued { tag, is_write: false, done_ps });
        }
        if !self.is_lone_job(now_ps) {
            return self.step_through(now_ps, &mut issued);
        }
        let is_write = self.queues.lines.read.is_empty();
        for index in 0..self.queues.len() {
            let line = self.queues.lines.of(is_write)[index];
            let booking = self.reserve_line(now_ps, line.place, is_write);
            // An earlier call at this same time may have sent the line's first command, and counted it.
            if line.last_step.is_none() {
                let row_hit = booking.activate_ps.is_none();
                self.count_start(booking.first_ps - line.admitted_ps, row_hit);
            }
            let done_ps = self.finish(booking.column_ps, 1, is_write);
            issued(Issued { tag: line.tag, is_write, done_ps });
        }
        self.queues.lines.of_mut(is_write).clear();
        self.planned = None;
        None
    }

    /// Sends commands one by one, and returns the time of the first that lies beyond the look-ahead.
    fn step_through(&mut self, now_ps: u64, issued: &mut impl FnMut(Issued)) -> Option<u64> {
        let backlog_ps = self.queues.len() as u64 * self.channel.timing.line_on_bus_ps;
        let horizon_ps = now_ps + backlog_ps / BACKLOG_PER_LOOK_AHEAD;
        while self.queues.len() > 0 {
            let from_ps = now_ps.max(self.command_bus_free_ps);
            let planned = self.planned.take().filter(|choice| choice.at_ps >= from_ps);
            let choice = planned.unwrap_or_else(|| self.queues.choose(&self.channel, from_ps));
            let Choice { at_ps, step, is_write, index } = choice;
            if at_ps > horizon_ps {
                self.planned = Some(choice);
                return Some(at_ps);
            }
            if self.channel.refresh_if_due(at_ps) {
                continue;
            }
            self.command_bus_free_ps = at_ps + self.channel.timing.cycle_ps;
            let mut line = self.queues.lines.of(is_write)[index];
            self.send(at_ps, step, &mut line);
            if step == Step::Column {
                self.queues.lines.of_mut(is_write).remove(index);
                let done_ps = self.finish(at_ps, 1, is_write);
                issued(Issued { tag: line.tag, is_write, done_ps });
            } else {
                self.queues.lines.of_mut(is_write)[index] = line;
            }
        }
        None
    }

    /// Whether the queues hold only reads, or only writes, that have just come and can be decided now.
    fn is_lone_job(&self, now_ps: u64) -> bool {
        let job = match [&self.queues.lines.read, &self.queues.lines.write] {
            [job, other] | [other, job] if other.is_empty() => job,
            _ => return false,
        };
        job.first().is_some_and(|oldest| oldest.admitted_ps == now_ps)
            && self.has_time_for(now_ps, job.len())
    }

    /// Whether these lines are few, with little reserved before them. A longer job may stand behind
    /// more, as it is itself in line for longer.
    #[inline]
    fn has_time_for(&self, now_ps: u64, lines: usize) -> bool {
        let timing = &self.channel.timing;
        let lines_before = (4 * lines.saturating_sub(1)).min(LINES_AT_ONCE_MAX) as u64;
        let reserved_ps_max = timing.row_change_ps() + lines_before * timing.line_on_bus_ps;
        lines <= LINES_AT_ONCE_MAX && self.channel.booked_until_ps() <= now_ps + reserved_ps_max
    }

    /// Reserves every command that a line still needs.
    #[inline(always)]
    fn reserve_line(&mut self, now_ps: u64, place: Place, is_write: bool) -> Booking {
        let booking = self.channel.reserve_line(now_ps, place, is_write);
        if !is_write {
            booking.activate_ps.inspect(|&at_ps| self.queues.read_sent(at_ps, Step::Activate));
            self.queues.read_sent(booking.column_ps, Step::Column);
        }
        self.counters.activates += u64::from(booking.activate_ps.is_some());
        booking
    }

    /// Counts a line's first command.
    #[inline(always)]
    fn count_start(&mut self, waited_ps: u64, row_hit: bool) {
        self.counters.queue_wait_ps += waited_ps;
        self.counters.row_hits += u64::from(row_hit);
    }

    /// Books one command.
    fn send(&mut self, at_ps: u64, step: Step, line: &mut Queued) {
        if !line.is_write {
            self.queues.read_sent(at_ps, step);
        }
        self.channel.reserve(at_ps, step, line.place, line.is_write);
        self.counters.activates += u64::from(step == Step::Activate);
        if line.last_step.replace(step).is_none() {
            self.count_start(at_ps - line.admitted_ps, step == Step::Column);
        }
    }

    /// Counts lines that have all their commands, and returns when the last one's data end.
    #[inline(always)]
    fn finish(&mut self, last_column_ps: u64, lines: u64, is_write: bool) -> u64 {
        let (counters, timing) = (&mut self.counters, &self.channel.timing);
        *if is_write { &mut counters.writes } else { &mut counters.reads } += lines;
        counters.bus_busy_ps += lines * timing.line_on_bus_ps;
        last_column_ps + timing.lines.of(is_write).to_done_ps
    }
}
