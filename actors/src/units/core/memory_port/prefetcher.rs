//! Guesses which lines a core will read next: those ahead of a stream, and a miss's neighbour.
//!
//! It learns from misses, and from the first use of each line that it fetched. Like a real one it
//! stays within a page, and holds back while its guesses go unused.

use std::ops::Range;

use gutenberg_protocol::{LineMask, PAGE_LINES, PageId, bits, line_mask};

use crate::config::PrefetcherSpec;

/// It remembers so many prefetched lines until their first use.
const MARKS: usize = 256;

/// Why a line was prefetched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reason {
    Stream,
    Adjacent,
    Hint,
}

/// How well one kind of guess has lately paid: a use earns what three guesses cost.
#[derive(Clone, Copy, Default)]
struct Credit {
    balance: i32,
    refusals: u32,
}

impl Credit {
    const BALANCE_MAX: i32 = 64;
    /// In debt it still makes one guess in so many, or it could never recover.
    const TRIAL_ONE_IN: u32 = 64;

    fn spend(&mut self) -> bool {
        self.refusals += u32::from(self.balance < 0);
        let may_guess = self.balance >= 0 || self.refusals.is_multiple_of(Self::TRIAL_ONE_IN);
        self.balance = (self.balance - i32::from(may_guess)).max(-1);
        may_guess
    }

    fn earn(&mut self) {
        self.balance = (self.balance + 3).min(Self::BALANCE_MAX);
    }
}

/// The reads of one page.
#[derive(Clone, Default)]
struct Stream {
    last: Range<usize>,
    /// How far ahead it fetches. That grows by each step, as it fetches two lines for one.
    depth: usize,
    /// The lines that have been read or prefetched since the stream began.
    covered: LineMask,
    /// Those to prefetch next, for a stream or else as a neighbour.
    wanted: LineMask,
    is_downward: bool,
}

#[derive(Clone, Copy)]
struct Mark {
    line_number: u64,
    came_ps: u64,
    reason: Reason,
}

const NO_MARK: Mark = Mark { line_number: u64::MAX, came_ps: 0, reason: Reason::Hint };

#[derive(Clone)]
pub(crate) struct Prefetcher {
    spec: PrefetcherSpec,
    /// By stream. The oldest gives way.
    pages: Vec<PageId>,
    streams: Vec<Stream>,
    oldest: usize,
    /// One bit for each stream that wants lines.
    wanting: u64,
    marks: Box<[Mark; MARKS]>,
    /// By [`Reason`].
    credits: [Credit; 3],
    /// Pages whose last answer could not be cached, by their low bits.
    uncacheable: [PageId; 64],
}

const NO_PAGE: PageId = PageId(u32::MAX);

#[inline(always)]
fn mark_position(line_number: u64) -> usize {
    (line_number + line_number / PAGE_LINES as u64 * 37) as usize % MARKS
}

impl Prefetcher {
    pub fn new(spec: PrefetcherSpec) -> Self {
        let streams = spec.streams.0 as usize;
        Self {
            spec,
            pages: vec![NO_PAGE; streams],
            streams: vec![Stream::default(); streams],
            oldest: 0,
            wanting: 0,
            marks: Box::new([NO_MARK; _]),
            credits: Default::default(),
            uncacheable: [NO_PAGE; _],
        }
    }

    pub fn lines_in_flight_max(&self) -> u32 {
        self.spec.lines_in_flight.0 as u32
    }

    /// A read of the page has been answered.
    #[inline(always)]
    pub fn note_answer(&mut self, page: PageId, is_cacheable: bool) {
        let known = &mut self.uncacheable[page.0 as usize % 64];
        if !is_cacheable || *known == page {
            *known = if is_cacheable { NO_PAGE } else { page };
        }
    }

    /// If this is the first use of a prefetched line, returns when that came.
    #[inline(always)]
    pub fn use_line(&mut self, page: PageId, line: usize) -> Option<u64> {
        let line_number = page.line_number(line);
        let mark = &mut self.marks[mark_position(line_number)];
        if mark.line_number != line_number {
            return None;
        }
        let Mark { came_ps, reason, .. } = std::mem::replace(mark, NO_MARK);
        self.credits[reason as usize].earn();
        Some(came_ps)
    }

    /// Learns from a read that has missed, or from a first use.
    pub fn note_read(&mut self, page: PageId, lines: Range<usize>, has_missed: bool) {
        if self.uncacheable[page.0 as usize % 64] == page {
            return;
        }
        let (position, read) = (self.position_of(page), line_mask(lines.clone()));
        let stream = &mut self.streams[position];
        let is_downward = lines.end <= stream.last.start;
        let step = match is_downward {
            true => stream.last.start + 1 - lines.end,
            false => (lines.start + 1).saturating_sub(stream.last.end),
        };
        if !stream.last.is_empty() && (1..=self.spec.stride_lines.0 as usize).contains(&step) {
            stream.depth = (stream.depth.max(step) + step).min(self.spec.distance_lines.0 as usize);
            let ahead = match is_downward {
                true => lines.start.saturating_sub(stream.depth)..lines.start,
                false => lines.end..(lines.end + stream.depth).min(PAGE_LINES),
            };
            stream.wanted = if ahead.is_empty() { 0 } else { line_mask(ahead) };
            (stream.is_downward, stream.covered) = (is_downward, stream.covered | read);
        } else if has_missed || stream.depth == 0 {
            const EVEN: LineMask = LineMask::MAX / 3;
            let pairs = (read & EVEN) << 1 | (read & !EVEN) >> 1;
            let wanted = if has_missed && self.spec.adjacent_line { pairs } else { 0 };
            *stream = Stream { covered: read, wanted, ..Stream::default() };
        }
        stream.last = lines;
        self.wanting |= u64::from(stream.wanted & !stream.covered != 0) << position;
    }

    fn position_of(&mut self, page: PageId) -> usize {
        self.pages.iter().position(|&known| known == page).unwrap_or_else(|| {
            let position = self.oldest;
            self.oldest = if position + 1 == self.pages.len() { 0 } else { position + 1 };
            (self.pages[position], self.streams[position]) = (page, Stream::default());
            position
        })
    }

    #[inline(always)]
    pub fn has_wishes(&self) -> bool {
        self.wanting != 0
    }

    /// Takes the next lines to prefetch, at most `room` of them, the nearest first.
    pub fn next_wish(&mut self, room: u32) -> Option<(PageId, LineMask, Reason)> {
        for position in bits(self.wanting) {
            self.wanting &= !(1 << position);
            let stream = &mut self.streams[position];
            let mut lines = std::mem::take(&mut stream.wanted) & !stream.covered;
            while lines.count_ones() > room {
                lines ^=
                    1 << if stream.is_downward { lines.trailing_zeros() } else { lines.ilog2() };
            }
            let reason = if stream.depth > 0 { Reason::Stream } else { Reason::Adjacent };
            if lines != 0 && self.credits[reason as usize].spend() {
                stream.covered |= lines;
                return Some((self.pages[position], lines, reason));
            }
        }
        None
    }

    /// These lines have been asked for.
    pub fn note_sent(&mut self, page: PageId, lines: LineMask, reason: Reason) {
        for line_number in bits(lines).map(|line| page.line_number(line)) {
            self.marks[mark_position(line_number)] = Mark { line_number, came_ps: 0, reason };
        }
    }

    /// One of them has come.
    pub fn note_arrival(&mut self, line_number: u64, came_ps: u64) {
        let mark = &mut self.marks[mark_position(line_number)];
        if mark.line_number == line_number {
            mark.came_ps = came_ps;
        }
    }
}
