//! The lines that a real program's last miss, and the loads which overlapped it, have read.
//!
//! The core's pipeline is timed in program order, so it comes to those later loads after their
//! answers are in. Here they find when their line came. They also find its bytes, if the page may
//! not be cached: in hardware they would have joined the access that was under way.

use gutenberg_guest::Issue;
use gutenberg_protocol::{Access, Bytes, LINE_BYTES, LINE_SLOTS, Operation, slot_of};

#[derive(Clone, Default)]
pub(crate) struct FillBuffers {
    /// The number of each line, and when it came.
    arrivals: Vec<(u64, u64)>,
    /// Their words, with the core's own stores laid over them.
    pub words: Vec<u64>,
    first_ps: u64,
    last_ps: u64,
    /// The least time between two lines that reach the first level, and when the next one may.
    line_ps: u64,
    next_line_ps: u64,
    is_awaited: bool,
    /// Whether the words may be used. A fence ends that, and so does any message, which may take
    /// a line from the cache.
    is_open: bool,
}

impl FillBuffers {
    pub fn new(line_ps: u64) -> Self {
        Self { line_ps, ..Self::default() }
    }

    /// Makes room for the lines of these addresses, which come at `soonest_ps` unless they are
    /// answered.
    pub fn begin(&mut self, addresses: &[u64], soonest_ps: u64) {
        self.is_awaited = true;
        self.arrivals.clear();
        self.arrivals.extend(addresses.iter().map(|address| (address / LINE_BYTES, soonest_ps)));
    }

    #[inline(always)]
    pub fn take_answer(&mut self, access: &Access, now_ps: u64) {
        self.close();
        if let (true, Operation::Read { lines }) = (self.is_awaited, &access.operation) {
            self.answered(access.page.address() / LINE_BYTES + lines.start as u64, now_ps);
        }
    }

    /// When a line that is answered now has come into the core.
    pub fn take_turn(&mut self, now_ps: u64) -> u64 {
        let came_ps = now_ps.max(self.next_line_ps);
        self.next_line_ps = came_ps + self.line_ps;
        came_ps
    }

    fn answered(&mut self, line: u64, now_ps: u64) {
        let came_ps = self.take_turn(now_ps);
        self.arrivals.iter_mut().filter(|it| it.0 == line).for_each(|it| it.1 = came_ps);
    }

    /// All the answers are in. Returns when the first address's came.
    pub fn open(&mut self) -> u64 {
        let times_ps = || self.arrivals.iter().map(|&(_, came_ps)| came_ps);
        (self.first_ps, self.last_ps) =
            (times_ps().min().unwrap_or(0), times_ps().max().unwrap_or(0));
        (self.is_awaited, self.is_open) = (false, true);
        self.arrivals[0].1
    }

    pub fn last_ps(&self) -> u64 {
        self.last_ps
    }

    #[inline(always)]
    pub fn close(&mut self) {
        self.is_open = false;
    }

    /// When the line came and the position of the word, if the line was under way for this load.
    #[inline(always)]
    fn find(&self, address: u64, issue: Issue) -> Option<(u64, usize)> {
        if issue.dispatched_ps >= self.last_ps {
            return None;
        }
        let position = self.arrivals.iter().position(|it| it.0 == address / LINE_BYTES)?;
        let word = position * LINE_SLOTS + slot_of(address) % LINE_SLOTS;
        Some((self.arrivals[position].1, word))
            .filter(|&(came_ps, _)| issue.dispatched_ps < came_ps)
    }

    /// When the line came, or 0 if the load is later than that.
    #[inline(always)]
    pub fn arrival_ps(&self, address: u64, issue: Issue) -> u64 {
        self.find(address, issue).map_or(0, |(came_ps, _)| came_ps)
    }

    /// The word, and when it came. A load whose address may depend on one of these answers must
    /// not be done before that answer's load, so it gets nothing.
    #[inline]
    pub fn load(&self, address: u64, issue: Issue) -> Option<(u64, u64)> {
        let may_join = self.is_open && issue.operands_ps < self.first_ps;
        let (came_ps, word) = self.find(address, issue).filter(|_| may_join)?;
        Some((self.words[word], came_ps))
    }

    #[inline]
    pub fn store(&mut self, address: u64, bytes: Bytes) {
        if self.is_open
            && let Some((_, word)) = self.find(address, Issue::default())
        {
            self.words[word] = bytes.over(self.words[word]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_load_that_was_ready_before_any_answer_may_join() {
        let load = |buffers: &FillBuffers, dispatched_ps, operands_ps| {
            let mut issue = Issue::default();
            (issue.dispatched_ps, issue.operands_ps) = (dispatched_ps, operands_ps);
            buffers.load(72, issue)
        };
        let mut buffers = FillBuffers { words: (0..16).collect(), ..FillBuffers::default() };
        buffers.begin(&[0, 64], 1);
        buffers.answered(0, 50);
        buffers.answered(1, 90);
        assert_eq!(buffers.open(), 50);
        assert_eq!(load(&buffers, 89, 49), Some((9, 90)));
        assert_eq!([load(&buffers, 90, 0), load(&buffers, 0, 50)], [None; 2]);
        buffers.store(72, Bytes::new(0x700, 2));
        assert_eq!(load(&buffers, 0, 0), Some((0x709, 90)));
        buffers.close();
        assert_eq!(load(&buffers, 0, 0), None);
    }
}
