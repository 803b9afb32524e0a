//! The lines that a slice is fetching from DRAM, and the messages that wait for them.

use std::collections::VecDeque;

use gutenberg_protocol::{LineMask, Message, Node, PageId};

/// Some lines of one page.
pub(super) type Lines = (PageId, LineMask);

#[derive(Clone)]
pub(super) struct Misses {
    in_flight_max: usize,
    /// The first `in_flight_max` have been sent, and the rest wait their turn.
    fetches: VecDeque<Lines>,
    /// Each with the lines that it still lacks, oldest first.
    waiting: Vec<(Lines, Node, Message)>,
}

impl Misses {
    pub fn new(in_flight_max: usize) -> Self {
        Self { in_flight_max, fetches: VecDeque::new(), waiting: Vec::new() }
    }

    /// The page's lines that have missed and have not arrived.
    #[inline]
    pub fn on_the_way(&self, page: PageId) -> LineMask {
        self.fetches.iter().filter(|fetch| fetch.0 == page).fold(0, |all, fetch| all | fetch.1)
    }

    /// Adds a fetch of lines that are not on the way, and tells whether it may be sent now.
    pub fn add(&mut self, fetch: Lines) -> bool {
        self.fetches.push_back(fetch);
        self.fetches.len() <= self.in_flight_max
    }

    pub fn hold(&mut self, lacking: Lines, to: Node, message: Message) {
        self.waiting.push((lacking, to, message));
    }

    /// Ends a fetch, and hands `send` the messages that now have all their lines. Returns the fetch
    /// whose turn has come.
    pub fn end(&mut self, fetch: Lines, mut send: impl FnMut(Node, Message)) -> Option<Lines> {
        self.fetches.retain(|&other| other != fetch);
        let is_served = |((page, lacking), ..): &mut (Lines, Node, Message)| {
            *lacking &= if *page == fetch.0 { !fetch.1 } else { LineMask::MAX };
            *lacking == 0
        };
        self.waiting.extract_if(.., is_served).for_each(|(_, to, message)| send(to, message));
        self.fetches.get(self.in_flight_max - 1).copied()
    }
}
