//! The reads and writes of a service that is written in Rust, which come as runs of words.

use std::ops::Range;

use gutenberg_protocol::{Bytes, SLOT_BYTES};

use super::memory_port::MemoryPort;

pub(super) struct Operations<'a>(pub &'a mut MemoryPort);

impl Operations<'_> {
    /// A write cannot wait for a release, so the buffer overflows until the next read makes one.
    #[inline]
    pub fn is_store_buffer_full(&self) -> bool {
        self.0.state.client.gathered_lines() > self.0.state.store_limits.lines
    }

    /// Returns whether the read must await answers. It is in two halves, since one more level of
    /// futures would show in the time of a run.
    #[inline(always)]
    pub fn begin_read(mut self, address: u64, words: &mut [u64]) -> bool {
        self.0.show_read(address, words.len(), None);
        self.0.send_wishes(self.0.state.timing.now_ps());
        self.0.handles.observers.operation_began(self.0.state.id);
        self.start_read(address, words, 0..words.len());
        !self.0.state.client.is_idle()
    }

    #[inline(always)]
    pub fn end_read(self, address: u64, words: &mut [u64]) {
        self.0.finish_read(address, words);
        self.0.handles.observers.operation_ended(self.0.state.id);
    }

    pub async fn gather(mut self, addresses: &[u64], words: &mut [u64]) {
        addresses.iter().for_each(|&address| self.0.show_read(address, 1, None));
        self.0.send_wishes(self.0.state.timing.now_ps());
        self.0.handles.observers.operation_began(self.0.state.id);
        for (index, &address) in addresses.iter().enumerate() {
            self.start_read(address, words, index..index + 1);
        }
        if !self.0.state.client.is_idle() {
            self.0.await_answers(words).await;
        }
        for (&address, word) in addresses.iter().zip(words) {
            self.0.finish_read(address, std::slice::from_mut(word));
        }
        self.0.handles.observers.operation_ended(self.0.state.id);
    }

    #[inline(always)]
    fn start_read(&mut self, address: u64, result: &mut [u64], part: Range<usize>) {
        let lookup = self.0.start_read(address, result, part);
        self.0.state.timing.look_up(address, lookup);
    }

    pub fn write(self, address: u64, words: &[u64]) {
        self.0.expect(address, words.len());
        self.0.translate_store(address);
        self.0.state.client.write_words(address, words);
    }

    pub fn write_bytes(self, mut address: u64, mut bytes: &[u8]) {
        self.0.translate_store(address);
        while !bytes.is_empty() {
            let first = (address % SLOT_BYTES) as usize;
            let (here, rest) = bytes.split_at(bytes.len().min(SLOT_BYTES as usize - first));
            let mut word = [0; SLOT_BYTES as usize];
            word[first..][..here.len()].copy_from_slice(here);
            let mask = u8::MAX >> (word.len() - here.len()) << first;
            let in_word = Bytes::new(u64::from_le_bytes(word), mask);
            self.0.state.client.write_bytes(address - first as u64, in_word);
            (address, bytes) = (address.saturating_add(here.len() as u64), rest);
        }
    }
}
