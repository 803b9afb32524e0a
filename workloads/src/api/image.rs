//! A service's memory before its first request.

use std::ops::Range;

use gutenberg_protocol::InstancePages;

use super::memory::{Address, PAGE_BYTES, PAGE_WORDS, WORD_BYTES};

type Page = Box<[u64; PAGE_WORDS]>;

/// Whether a service registers a range as one that it writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protection {
    /// The machine refuses writes.
    ReadOnly,
    /// Requests may write.
    Mutable,
}

/// Where a service would like some of its pages to start. A policy may do otherwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Advice {
    /// All on one stack.
    Together,
    /// With a copy on every stack.
    Everywhere,
    /// In the CPU's cache.
    OnCpu,
}

/// Ranges that share a page go to one stack, until they have so many pages between them.
const JOINED_PAGES_MAX: usize = 64;

/// One service's address domain and its first contents.
///
/// Pages that were reserved and never written hold zeros and take no host memory, so a service
/// reserves a generous heap for what it allocates while it runs.
#[derive(Debug)]
pub struct Image {
    domain: Range<Address>,
    reserved_end: Address,
    mutable: Vec<Range<Address>>,
    pages: Vec<Option<Page>>,
    cores: usize,
    vector_bits: usize,
    /// In use from the start, although nothing was written to them.
    zeroed: Vec<Range<Address>>,
    private: Vec<(usize, Range<Address>)>,
    instances: Option<InstancePages>,
    advised: Vec<(Advice, Vec<Address>)>,
}

impl Image {
    /// An empty image over `domain`, whose ends are page aligned.
    pub fn new(domain: Range<Address>) -> Self {
        Self {
            reserved_end: domain.start,
            domain,
            mutable: Vec::new(),
            pages: Vec::new(),
            cores: 1,
            vector_bits: 256,
            zeroed: Vec::new(),
            private: Vec::new(),
            instances: None,
            advised: Vec::new(),
        }
    }

    /// The same image, for a machine with so many cores and not with one.
    pub fn for_cores(self, cores: usize) -> Self {
        Self { cores, ..self }
    }

    /// How many cores may run the service's requests.
    pub fn cores(&self) -> usize {
        self.cores
    }

    /// The same image, for cores whose vector registers have so many bits and not 256.
    pub fn for_vector_bits(self, vector_bits: usize) -> Self {
        Self { vector_bits, ..self }
    }

    /// The length of every core's vector registers.
    pub fn vector_bits(&self) -> usize {
        self.vector_bits
    }

    /// Reserves whole pages after those reserved so far, or `None` if the domain is too small.
    pub fn reserve(&mut self, bytes: u64, protection: Protection) -> Option<Range<Address>> {
        let start = self.reserved_end;
        let end = start.checked_add(bytes.checked_next_multiple_of(PAGE_BYTES)?)?;
        if end > self.domain.end {
            return None;
        }
        self.reserved_end = end;
        if protection == Protection::Mutable {
            self.mutable.push(start..end);
        }
        Some(start..end)
    }

    /// Sets the words from `address` on, which must be reserved.
    pub fn write(&mut self, address: Address, mut words: &[u64]) {
        let (mut page, mut offset) = self.locate(address);
        while !words.is_empty() {
            if page >= self.pages.len() {
                self.pages.resize_with(page + 1, || None);
            }
            let (here, rest) = words.split_at(words.len().min(PAGE_WORDS - offset));
            let contents = self.pages[page].get_or_insert_with(|| Box::new([0; PAGE_WORDS]));
            contents[offset..offset + here.len()].copy_from_slice(here);
            (page, offset, words) = (page + 1, 0, rest);
        }
    }

    /// The word at `address`.
    pub fn word(&self, address: Address) -> u64 {
        let (page, offset) = self.locate(address);
        self.pages.get(page).and_then(Option::as_ref).map_or(0, |contents| contents[offset])
    }

    /// How much more can be reserved.
    pub fn unreserved_bytes(&self) -> u64 {
        self.domain.end - self.reserved_end
    }

    /// Everything that the service may read.
    pub fn reserved(&self) -> Range<Address> {
        self.domain.start..self.reserved_end
    }

    /// The ranges that the service may write.
    pub fn mutable_ranges(&self) -> &[Range<Address>] {
        &self.mutable
    }

    /// Says that these reserved pages are in use from the start, although they hold only zeros.
    /// A policy may place a service by its size.
    pub fn mark_in_use(&mut self, range: Range<Address>) {
        self.zeroed.push(self.whole_pages(range));
    }

    /// Says that these reserved pages are for the thread of one core, as its stack is. A policy may
    /// start them beside that core. It is a hint: other cores may still use them.
    pub fn mark_private(&mut self, core_index: usize, range: Range<Address>) {
        if core_index < self.cores {
            self.private.push((core_index, self.whole_pages(range)));
        }
    }

    /// Advises the policy on these reserved pages. Of two pieces of advice for a page, the later counts.
    pub fn place(&mut self, range: Range<Address>, advice: Advice) {
        self.place_pages(self.whole_pages(range).step_by(PAGE_BYTES as usize).collect(), advice);
    }

    /// The same for the pages at these addresses, which follow each other for the service.
    pub fn place_pages(&mut self, pages: Vec<Address>, advice: Advice) {
        match self.advised.last_mut() {
            Some((last, group))
                if *last == advice
                    && group.len() + pages.len() <= JOINED_PAGES_MAX
                    && pages.iter().any(|page| group.contains(page)) =>
            {
                group.extend(pages);
                group.sort_unstable();
                group.dedup();
            }
            _ => self.advised.push((advice, pages)),
        }
    }

    /// Each piece of advice with the addresses of its pages, in the order in which they were given.
    pub fn advised(&self) -> &[(Advice, Vec<Address>)] {
        &self.advised
    }

    /// Says that the pages from `base` on belong to several processes, each of whose own should
    /// start on one stack.
    pub fn divide_among(&mut self, base: Address, instances: InstancePages) {
        let shared = instances.shared + ((base - self.domain.start) / PAGE_BYTES) as u32;
        self.instances = Some(InstancePages { shared, ..instances });
    }

    /// Which process has which page, if that was said.
    pub fn instances(&self) -> Option<InstancePages> {
        self.instances
    }

    /// The private pages, each range with its core.
    pub fn private_ranges(&self) -> &[(usize, Range<Address>)] {
        &self.private
    }

    /// The addresses of the pages that were written or marked as in use, in order.
    pub fn pages_in_use(&self) -> Vec<Address> {
        let addresses = (self.domain.start..).step_by(PAGE_BYTES as usize);
        let written =
            addresses.zip(&self.pages).filter_map(|(address, page)| page.as_ref().map(|_| address));
        let zeroed =
            self.zeroed.iter().flat_map(|range| range.clone().step_by(PAGE_BYTES as usize));
        let mut pages: Vec<Address> = written.chain(zeroed).collect();
        pages.sort();
        pages.dedup();
        pages
    }

    /// The reserved pages that the range touches.
    fn whole_pages(&self, range: Range<Address>) -> Range<Address> {
        let start = range.start.max(self.domain.start);
        start - start % PAGE_BYTES..range.end.min(self.reserved_end).next_multiple_of(PAGE_BYTES)
    }

    /// The pages that were written, each with its address.
    pub fn into_pages(self) -> impl Iterator<Item = (Address, Page)> {
        let addresses = (self.domain.start..).step_by(PAGE_BYTES as usize);
        addresses.zip(self.pages).filter_map(|(address, page)| Some((address, page?)))
    }

    fn locate(&self, address: Address) -> (usize, usize) {
        assert!(self.reserved().contains(&address), "{address:#x} was not reserved");
        let word = ((address - self.domain.start) / WORD_BYTES) as usize;
        (word / PAGE_WORDS, word % PAGE_WORDS)
    }
}
