//! What a program sees of the machine.

/// A byte address. Every access but [`Memory::write_bytes`] is aligned to [`WORD_BYTES`].
pub type Address = u64;

/// The unit of every access.
pub const WORD_BYTES: u64 = 8;

/// The unit of placement and protection.
pub const PAGE_BYTES: u64 = 4096;

/// The memory and the clock of the core that runs a request.
///
/// A read returns, for each word, the latest completed write or one that is still in flight. Only
/// single words are atomic. Writes gather in the core, which reads its own, until
/// [`release`](Memory::release) or until its store buffer is full. Publication is not atomic across words, so an unlock is a
/// release, a write, and another release.
///
/// An access outside the service's domain is refused and counted: a read gives zeros, a write has no
/// effect, and a swap fails.
#[expect(async_fn_in_trait, reason = "a run stays on one thread, so no future needs to be Send")]
pub trait Memory {
    /// Fills `words` from `address` on. The lines travel together, and may span pages.
    async fn read(&mut self, address: Address, words: &mut [u64]);

    /// Reads one word at each address, with as many reads overlapping as the core allows.
    async fn gather(&mut self, addresses: &[Address], words: &mut [u64]);

    /// Writes `words` from `address` on. Other cores see them after the next release.
    fn write(&mut self, address: Address, words: &[u64]);

    /// Publishes the gathered writes, and returns once no core can read an older value.
    async fn release(&mut self);

    /// Releases, then swaps the word if it equals `expected`. Returns the word that was found.
    async fn compare_and_swap(&mut self, address: Address, expected: u64, new: u64) -> u64;

    /// Spends the time that this core needs for so many instructions.
    fn compute(&mut self, instructions: u64);

    /// Idles. Every retry loop must call this, so that the core it waits for can advance.
    async fn back_off(&mut self, duration_ns: u64);

    /// While set, all time is reported as spent on locks instead of under its own cause.
    fn set_contended(&mut self, contended: bool);

    /// Which core this is. Cores are numbered from 0, and one runs one request at a time.
    fn core_index(&self) -> usize;

    /// Writes `bytes` from any `address` on. A word holds its least significant byte first.
    ///
    /// The machine's cores leave the other bytes of those words alone, whoever writes them meanwhile.
    /// This default, for a simpler memory, reads each word and writes it back.
    async fn write_bytes(&mut self, address: Address, bytes: &[u8]) {
        for (address, &byte) in (address..).zip(bytes) {
            let position = address % WORD_BYTES;
            let mut word = self.read_word(address - position).await.to_le_bytes();
            word[position as usize] = byte;
            self.write(address - position, &[u64::from_le_bytes(word)]);
        }
    }

    /// Reads one word.
    async fn read_word(&mut self, address: Address) -> u64 {
        let mut word = [0];
        self.read(address, &mut word).await;
        word[0]
    }
}
