//! What a program sees of the machine.

use gutenberg_linux::{CoreModel, Issue};

use crate::profile::TimeSpent;

/// A byte address. Every access but [`Memory::write_bytes`] is aligned to [`WORD_BYTES`].
pub type Address = u64;

/// The unit of every access.
pub const WORD_BYTES: u64 = 8;

/// The unit of caching.
pub(crate) const LINE_BYTES: u64 = 64;

/// The unit of placement and protection.
pub const PAGE_BYTES: u64 = 4096;

/// The memory and the clock of the core that runs a request.
///
/// A read returns, for each word, the latest completed write or one that is still in flight. Only
/// single words are atomic. Writes gather in the core, which reads its own, until
/// [`release`](Memory::release) or until its store buffer is full. Publication is not atomic across
/// words, so an unlock is a release, a write, and another release.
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

    /// What [`set_contended`](Self::set_contended) last said.
    fn is_contended(&self) -> bool {
        false
    }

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

    // The rest is for real programs, whose instructions come one by one. With the defaults they
    // run slowly and without a clock, and no store-conditional succeeds.

    /// The core that a program's instructions are timed for.
    fn core_model(&self) -> CoreModel {
        CoreModel::default()
    }

    /// So many instructions have run, and the core's clock must show at least `committed_ps`.
    fn retire(&mut self, instructions: u64, _committed_ps: u64) {
        self.compute(instructions);
    }

    /// The word at `address` and when the core has it, if that needs no message for those of its
    /// bytes whose bits are set in `mask`. The other bytes mean nothing.
    fn load_at_once(&mut self, _address: Address, _mask: u8, _issue: Issue) -> Option<(u64, u64)> {
        None
    }

    /// The same word if the core's cache or store buffer has it. The program will not see it.
    fn peek(&mut self, _address: Address, _mask: u8) -> Option<u64> {
        None
    }

    /// Reads the word at the first address, and returns it with the time at which it came. The
    /// lines of all the addresses are read together from `start_ps` on, for later loads to find.
    async fn read_lines(&mut self, addresses: &[Address], _start_ps: u64) -> (u64, u64) {
        (self.read_word(addresses[0]).await, 0)
    }

    /// No later load may return a value that [`read_lines`](Memory::read_lines) has read by now,
    /// unless the cache has it.
    fn order_loads(&mut self) {}

    /// Fetches these lines of code from `start_ps` on, and returns when they have come.
    async fn fetch_code(&mut self, _addresses: &[Address], _start_ps: u64) -> u64 {
        0
    }

    /// Writes those bytes of the word at `address` whose bits are set in `mask`, if the core need
    /// not wait. Other cores may see them before any release, and do so within a bounded time if
    /// the program [pauses](Memory::pause) when it should.
    fn store_at_once(&mut self, _address: Address, _word: u64, _mask: u8) -> bool {
        false
    }

    /// Releases, lets the other cores catch up, and takes the line of `address` if the core may own
    /// it. An atomic operation there then needs no second trip.
    async fn claim(&mut self, _address: Address) {
        self.release().await;
    }

    /// Releases, reads a word that may be written, and reserves it in place of any other.
    async fn load_reserved(&mut self, address: Address) -> u64 {
        self.release().await;
        self.read_word(address).await
    }

    /// Releases and ends the reservation. If that was of this word, and no other core has written
    /// the word since, it may write the bytes whose bits are set in `mask`. Returns whether it did.
    async fn store_conditional(&mut self, _address: Address, _word: u64, _mask: u8) -> bool {
        self.release().await;
        false
    }

    /// Whether the core has run for long enough without waiting that it must [pause](Memory::pause).
    fn should_pause(&self) -> bool {
        false
    }

    /// Lets the other cores catch up, and publishes the writes that are due.
    async fn pause(&mut self) {}

    /// Idles as [`back_off`](Memory::back_off) does, for at most so long. It ends early if another
    /// core [unparks](Memory::unpark) this one, and may do so without cause.
    async fn park(&mut self, duration_ns: u64) {
        self.back_off(duration_ns.min(200)).await;
    }

    /// Ends the [`park`](Memory::park) of the core with this index.
    fn unpark(&mut self, _core_index: usize) {}

    /// The core's clock.
    fn now_ps(&self) -> u64 {
        0
    }

    /// What the core has spent on the present request, in picoseconds.
    fn time_spent_ps(&self) -> TimeSpent<u64> {
        TimeSpent::default()
    }

    /// Whether the present request counts in the results, as those of the warm-up do not.
    fn is_measured(&self) -> bool {
        true
    }

    /// Who sent the present request.
    fn user(&self) -> u32 {
        0
    }
}
