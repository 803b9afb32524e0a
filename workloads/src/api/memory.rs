//! What a service that is written in Rust sees of the machine.

pub use gutenberg_protocol::PAGE_BYTES;

use super::calls::CallData;
use super::error::WorkloadError;

/// A byte address. Every access but [`Memory::write_bytes`] is aligned to [`WORD_BYTES`].
pub type Address = u64;

/// The unit of every access.
pub const WORD_BYTES: u64 = 8;
pub(crate) const PAGE_WORDS: usize = (PAGE_BYTES / WORD_BYTES) as usize;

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

    /// Waits for the line of code at `address`, which the instruction cache lacks.
    async fn await_code(&mut self, address: Address);

    /// Spends the time that this core needs for so many instructions.
    fn compute(&mut self, instructions: u64);

    /// Idles. Every retry loop must call this, so that the core it waits for can advance.
    async fn back_off(&mut self, duration_ns: u64);

    /// While set, all time is reported as spent on locks instead of under its own cause.
    fn set_contended(&mut self, contended: bool);

    /// What [`set_contended`](Self::set_contended) last said.
    fn is_contended(&self) -> bool;

    /// Which core this is. Cores are numbered from 0, and one runs one request at a time. It may
    /// run near calls while that joins, backs off or starts a call.
    fn core_index(&self) -> usize;

    /// Writes `bytes` from any `address` on. A word holds its least significant byte first.
    ///
    /// The other bytes of those words are left alone, whoever writes them meanwhile.
    async fn write_bytes(&mut self, address: Address, bytes: &[u8]);

    /// Says that so many words from `address` on will soon be read. The core may start to fetch those
    /// in the first page, and does not wait.
    fn prefetch(&mut self, _address: Address, _words: usize) {}

    /// Starts `function` on a core near `address`, or runs it in place if the router prefers that.
    /// Up to 32 words of `data` travel there and back. Starting a call is a release.
    async fn near(
        &mut self,
        _address: Address,
        function: impl NearFunction,
        data: &[u64],
    ) -> Result<CallData, WorkloadError>
    where
        Self: Sized,
    {
        let (mut words, results) = (data.to_vec(), CallData::default());
        Box::pin(function.run(self, &mut words)).await?;
        results.set(words);
        Ok(results)
    }

    /// Waits for every call that this request or call has started, and then sees their writes.
    async fn join(&mut self) {}

    /// Reads one word.
    async fn read_word(&mut self, address: Address) -> u64 {
        let mut word = [0];
        self.read(address, &mut word).await;
        word[0]
    }
}

/// The code of a [near call](Memory::near). The router learns of each type by itself.
#[expect(async_fn_in_trait, reason = "a run stays on one thread, so no future needs to be Send")]
pub trait NearFunction: 'static {
    /// Runs the call. What it leaves in `data` travels back.
    async fn run(self, memory: &mut impl Memory, data: &mut [u64]) -> Result<(), WorkloadError>;
}
